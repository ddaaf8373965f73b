"""``python -m aci_forecast`` is the command ``aci-forecast``."""

import sys

from aci_forecast._cli._main import main

if __name__ == "__main__":
    sys.exit(main())
