"""Writes an FMU's `modelDescription.xml` from its declaration."""

import math
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from coldflow.components.core import units
from coldflow.components.core.declaration import Output, Parameter, Settable, Variable
from coldflow.fmus.compiler.layout import ordered_variables
from coldflow.fmus.packaging.recipe import Recipe

LOG_CATEGORIES = ("logStatusWarning", "logStatusError", "logStatusFatal")
_TYPES = {float: "Real", int: "Integer", bool: "Boolean"}
_INT32 = 2**31 - 1


def _literal(value: float, kind: type) -> str:
    if kind is bool:
        return "true" if value else "false"
    return str(max(-_INT32 - 1, min(int(value), _INT32))) if kind is int else repr(float(value))


def _add_units(root: Element, variables: list[Variable]) -> None:
    shown: dict[str, set[str]] = {}
    for variable in variables:
        if variable.kind is float and variable.unit:
            shown.setdefault(variable.unit, set()).update(filter(None, [variable.display_unit]))
    if not shown:
        return
    definitions = SubElement(root, "UnitDefinitions")
    for unit, display_units in shown.items():
        definition = SubElement(definitions, "Unit", name=unit)
        SubElement(
            definition, "BaseUnit", {key: f"{value:.15g}" for key, value in units.base_units(unit).items()}
        )
        for name in sorted(display_units):
            factor, offset = units.conversion(unit, name)
            SubElement(definition, "DisplayUnit", name=name, factor=repr(factor), offset=repr(offset))


def _add_variable(parent: Element, reference: int, variable: Variable) -> None:
    variability = "continuous" if variable.kind is float else "discrete"
    description = variable.description
    if isinstance(variable, Parameter):
        variability = "tunable" if variable.tunable else "fixed"
        description += " (assumed)" * variable.assumed
    element = SubElement(
        parent,
        "ScalarVariable",
        name=variable.name,
        valueReference=str(reference),
        description=description,
        causality=variable.role,
        variability=variability,
    )
    typed = SubElement(element, _TYPES[variable.kind])
    if variable.kind is float:
        optional = {"unit": variable.unit, "displayUnit": variable.display_unit, "nominal": variable.nominal}
        typed.attrib.update({key: str(value) for key, value in optional.items() if value})
        if variable.relative:
            typed.set("relativeQuantity", "true")
    if isinstance(variable, Settable):
        for key, limit in (("min", variable.low), ("max", variable.high)):
            if math.isfinite(limit) and variable.kind is not bool:
                typed.set(key, _literal(limit, variable.kind))
        typed.set("start", _literal(variable.default, variable.kind))
    if isinstance(variable, Parameter) and variable.tags:
        tool = SubElement(SubElement(element, "Annotations"), "Tool", name="coldflow")
        SubElement(tool, "Tags", names=" ".join(variable.tags))


def _add_structure(root: Element, variables: list[Variable]) -> None:
    structure = SubElement(root, "ModelStructure")
    position = {variable.name: index for index, variable in enumerate(variables, start=1)}
    outputs = [variable for variable in variables if isinstance(variable, Output)]
    if not outputs:
        return
    running, initial = SubElement(structure, "Outputs"), SubElement(structure, "InitialUnknowns")
    for output in outputs:
        index, known = str(position[output.name]), sorted(position[name] for name in output.depends_on)
        kinds = " ".join(["dependent"] * len(known))
        SubElement(
            running, "Unknown", index=index, dependencies=" ".join(map(str, known)), dependenciesKind=kinds
        )
        # With no list, FMI takes it to depend on every input and parameter, which it may.
        SubElement(initial, "Unknown", index=index)


def model_description(recipe: Recipe, flavour: str) -> bytes:
    """The description. Both flavours have the same variables and value references."""
    variables = ordered_variables(recipe.model)
    recipe.image  # noqa: B018  checks the declaration
    root = Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=recipe.component.name,
        guid=recipe.guid(flavour),
        description=recipe.component.description,
        generationTool=f"coldflow ({'pythonfmu' if flavour == 'python' else flavour})",
        variableNamingConvention="flat",
    )
    SubElement(
        root,
        "CoSimulation",
        modelIdentifier=recipe.identifier,
        needsExecutionTool=_literal(flavour == "python", bool),
        canHandleVariableCommunicationStepSize="true",
        canNotUseMemoryManagementFunctions="true",
        canGetAndSetFMUstate="true",
        canSerializeFMUstate="true",
    )
    _add_units(root, variables)
    categories = SubElement(root, "LogCategories")
    for name in LOG_CATEGORIES:
        SubElement(categories, "Category", name=name)
    if recipe.model.step_size:
        SubElement(root, "DefaultExperiment", stepSize=repr(float(recipe.model.step_size)))
    listing = SubElement(root, "ModelVariables")
    for reference, variable in enumerate(variables):
        _add_variable(listing, reference, variable)
    _add_structure(root, variables)
    indent(root)
    return bytes(tostring(root, encoding="UTF-8", xml_declaration=True))
