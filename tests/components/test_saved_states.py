"""A saved state fits a rebuilt FMU only while the record keeps its first release's layout and former names."""

import pytest

from coldflow.components.core.cache import digest
from coldflow.fmus.packaging.recipe import Recipe


# The digests were taken from the first release. The tables are left out, since their last bits vary by machine.
@pytest.mark.parametrize(
    ("name", "options", "released"),
    [
        ("gas_tank", {}, "de6f58604021bf2a0e074909"),
        ("acs_supply", {}, "4856460bca380dca1bcffb33"),
        ("acs_branch", {}, "13659c5dbf670f5eb2356965"),
        ("lox_manifold", {}, "9a9689f2b205abc6ca00ae98"),
        ("two_tank", {}, "5138281c9792f779db6939a4"),
        ("two_tank_control", {}, "9bbe12ba36c12039f344aebe"),
        ("cryo_line", {}, "f4ffa90933c9c3117d1ec31d"),
        ("cryo_line", {"model": "two-fluid"}, "cdc9fc70fcd52af7059150ec"),
        ("margin_monitor", {}, "4eaaf42091a43c67c96ae9c7"),
    ],
)
def test_the_record_is_laid_out_as_released(name, options, released):
    recipe = Recipe(name, options)
    former, fields = recipe.model.former_names, recipe.image.record_fields
    assert digest(repr({former.get(field, field): place for field, place in fields.items()})) == released
