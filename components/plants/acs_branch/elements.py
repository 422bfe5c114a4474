"""The elements that a user can list. The numbers given here become the defaults of parameters."""

from typing import Annotated, Literal

from pydantic import Field

from coldflow.components.core.options import Options, measured_in
from coldflow.components.plants.acs_supply.component import Name

Length = Annotated[float, measured_in("m")]


class _Element(Options):
    """`bore` holds from this element on, and its `k` refers to it. `name` defaults to the kind."""

    name: Name | None = None
    bore: Length | None = None


class Tube(_Element):
    """A straight tube. `roughness` overrides the material's."""

    kind: Literal["tube"] = "tube"
    length: Length
    material: Literal["stainless", "aluminium", "cupronickel"] = "stainless"
    roughness: Length | None = None


class Bend(_Element):
    """`count` bends, each with the loss coefficient `k`."""

    kind: Literal["bend"] = "bend"
    k: float = 0.25
    count: int = 1


class Contraction(_Element):
    """`k` is for a sharp edge, and `rounding` is the edge's radius over the bore."""

    kind: Literal["contraction"] = "contraction"
    k: float = 0.4
    rounding: float = 0.0


class Tee(_Element):
    """Divides the flow between two equal legs; the elements after it describe one of them."""

    kind: Literal["tee"] = "tee"
    k: float = 1.3
    rounding: float = 0.0


class BranchValve(_Element):
    """`k` is for the open valve."""

    kind: Literal["valve"] = "valve"
    k: float = 10.0


class Fitting(_Element):
    """Any other loss: a manifold port, a filter."""

    kind: Literal["fitting"] = "fitting"
    k: float


Element = Annotated[Tube | Bend | Contraction | Tee | BranchValve | Fitting, Field(discriminator="kind")]

ROLL: tuple[Element, ...] = (
    Fitting(name="manifold", k=10.0),
    Tube(length=0.46),
    Bend(count=2),
    BranchValve(k=97.0),
    Contraction(),
    Tee(),
)
