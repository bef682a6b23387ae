"""Every type of utility that a study can list. A new type is added here."""

from typing import Annotated

from pydantic import Field

from idaes_heatint.schema.carnot_engines import CarnotEngines
from idaes_heatint.schema.transfer import Loop, Storage
from idaes_heatint.schema.utilities import Boiler, ElectricBoiler, Engine, StreamUtility, Surroundings, Technology
from idaes_heatint.schema.water import WaterSupply

Utility = Annotated[
    Boiler
    | ElectricBoiler
    | StreamUtility
    | Surroundings
    | Engine
    | CarnotEngines
    | Technology
    | Loop
    | Storage
    | WaterSupply,
    Field(discriminator="type"),
]
