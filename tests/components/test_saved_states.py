"""A saved state fits a rebuilt FMU only while it keeps its first release's layout, former names and tables."""

import pytest

from coldflow.components.core.cache import digest
from coldflow.fmus.packaging.recipe import Recipe


# Taken from the first release. Only the tables' size is compared, since their last bits vary by machine.
@pytest.mark.parametrize(
    ("name", "options", "released", "table_bytes"),
    [
        ("gas_tank", {}, "de6f58604021bf2a0e074909", 640),
        ("acs_supply", {}, "4856460bca380dca1bcffb33", 848),
        ("acs_branch", {}, "13659c5dbf670f5eb2356965", 936),
        ("lox_manifold", {}, "9a9689f2b205abc6ca00ae98", 4808),
        ("two_tank", {}, "5138281c9792f779db6939a4", 1808),
        ("two_tank_control", {}, "9bbe12ba36c12039f344aebe", 1040),
        ("cryo_line", {}, "f4ffa90933c9c3117d1ec31d", 1397328),
        ("cryo_line", {"model": "two-fluid"}, "cdc9fc70fcd52af7059150ec", 1397360),
        ("margin_monitor", {}, "4eaaf42091a43c67c96ae9c7", 192),
    ],
)
def test_the_record_is_laid_out_as_released(name, options, released, table_bytes):
    recipe = Recipe(name, options)
    former, fields = recipe.model.former_names, recipe.image.record_fields
    assert digest(repr({former.get(field, field): place for field, place in fields.items()})) == released
    assert len(recipe.image.tables) == table_bytes
