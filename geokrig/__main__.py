"""`python -m geokrig`"""

import sys

from geokrig.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
