"""Use the plugin in a real QGIS window, and save pictures of it: see docs/start/qgis.md.

It runs in an empty profile that holds the plugin. The variables GEOKRIG_PYTHON, SAMPLES, JOBS (a
JSON file) and PICTURES name the Python, the data, the jobs and the folder to write to.
"""

import json
import os
import time
import traceback
from pathlib import Path

import processing
from processing.core.ProcessingConfig import ProcessingConfig
from qgis import core, utils
from qgis.PyQt.QtCore import QCoreApplication, QTimer
from qgis.PyQt.QtWidgets import QDockWidget, QGroupBox, QTextEdit

PICTURES, SAMPLES = Path(os.environ["PICTURES"]), Path(os.environ["SAMPLES"])
project, window = core.QgsProject.instance(), utils.iface.mainWindow()


def wait(seconds, until=lambda: False):
    end = time.monotonic() + seconds
    while time.monotonic() < end and not until():
        QCoreApplication.processEvents()
        time.sleep(0.02)


def do(name, algorithm, layers, parameters):
    project.clear()
    ids = {}
    for path in (SAMPLES / each for each in layers):
        kind = core.QgsRasterLayer if path.suffix == ".tif" else core.QgsVectorLayer
        ids[path.name] = project.addMapLayer(kind(str(path), path.stem)).id()
        wait(0.2)
    project.setCrs(project.mapLayer(ids[path.name]).crs())
    dialog = processing.createAlgorithmDialog(f"geokrig:{algorithm}")
    for key, value in parameters.items():
        dialog.setParameters(
            {
                key: [ids[each] for each in value]
                if isinstance(value, list)
                else ids.get(value, value)
            }
        )
    dialog.resize(900, 720)
    dialog.show()
    wait(0.5)
    dialog.grab().save(str(PICTURES / f"{name}-dialog.png"))
    advanced = next(
        (box for box in dialog.findChildren(QGroupBox) if "Advanced" in box.title()), None
    )
    if advanced:
        advanced.setProperty("collapsed", False)
        wait(0.3)
        advanced.grab().save(str(PICTURES / f"{name}-advanced.png"))
    dialog.runButton().click()
    wait(1)
    wait(180, dialog.runButton().isEnabled)
    wait(1)
    dialog.grab().save(str(PICTURES / f"{name}-log.png"))
    (PICTURES / f"{name}.txt").write_text(dialog.findChild(QTextEdit, "txtLog").toPlainText())
    dialog.close()
    utils.iface.messageBar().clearWidgets()
    utils.iface.mapCanvas().zoomToFullExtent()
    wait(1.5)
    window.grab().save(str(PICTURES / f"{name}-canvas.png"))


def main():
    try:
        utils.loadPlugin("geokrig_qgis")
        utils.startPlugin("geokrig_qgis")
        ProcessingConfig.setSettingValue("GEOKRIG_PYTHON", os.environ["GEOKRIG_PYTHON"])
        core.QgsSettings().setValue("app/projections/promptWhenMultipleTransformsExist", False)
        window.resize(1300, 800)
        window.findChild(QDockWidget, "Browser").hide()
        for name, job in json.loads(Path(os.environ["JOBS"]).read_text()).items():
            do(name, *job)
    except Exception:
        (PICTURES / "failure.txt").write_text(traceback.format_exc())
    os._exit(0)


QTimer.singleShot(1500, main)
