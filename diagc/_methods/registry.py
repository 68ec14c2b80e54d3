"""The methods by name."""

from diagc._methods.contour.methods import Dyson, Inchworm
from diagc._methods.folded.method import Folded
from diagc._methods.interface import Method

METHOD_CLASSES: dict[str, type[Method]] = {
    method.name: method for method in (Inchworm, Dyson, Folded)
}
