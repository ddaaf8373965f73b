"""The built-in methods. Each file holds one method's settings and its rule."""

from aci_forecast.methods._aci import ACI
from aci_forecast.methods._agaci import AgACI
from aci_forecast.methods._auto import Auto
from aci_forecast.methods._base import Method
from aci_forecast.methods._faci import FACI
from aci_forecast.methods._pi import ConformalPI
from aci_forecast.methods._saocp import SAOCP
from aci_forecast.methods._sfogd import SFOGD
from aci_forecast.methods._split import Split

__all__ = ["ACI", "FACI", "SAOCP", "SFOGD", "AgACI", "Auto", "ConformalPI", "Method", "Split"]
