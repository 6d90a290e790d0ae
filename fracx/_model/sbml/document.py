"""Parse an SBML file, which is data from a stranger, and refuse what has no place in a model.

The text is screened before libSBML sees it. libSBML's validators, which open the files that a
model refers to, are never called.
"""

import re
from typing import NoReturn
from xml.etree import ElementTree

import libsbml

from fracx._errors import InputError, shown

# libSBML recurses in C++ on each level of XML and on each term of a sum, where a stack overflow
# would end the process. Both limits lie above what a formula of a model may hold.
MAX_NESTING = 200
MAX_ELEMENTS_IN_FORMULA = 10_000

_MATHML = "{http://www.w3.org/1998/Math/MathML}"
_EDITIONS = {
    (str(level), str(version)): libsbml.SBMLNamespaces(level, version).getURI()
    for level, last in ((1, 2), (2, 5), (3, 2))
    for version in range(1, last + 1)
}
_PROLOGUE = re.compile(r"\A\s*<\?xml\s[^>]*\?>|<!DOCTYPE\s+[\w:]+\s*>")
_PREFIXED_ROOT = re.compile(r"""<(\w+):sbml(?![^<>]*\sxmlns\s*=)(?=[^<>]*:\1=(["'].*?["']))""")
_INTEGER = r"[-+]?[0-9]+"
_REAL = rf"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE]{_INTEGER})?"
_NUMBERS = {
    "integer": _INTEGER,
    "real": _REAL,
    "rational": f"{_INTEGER}<sep/>{_INTEGER}",
    "e-notation": f"{_REAL}<sep/>{_INTEGER}",
}
# Faults against the specification that leave the equations in no doubt.
_HARMLESS = {
    *(libsbml.NotesNotInXHTMLNamespace, libsbml.InvalidNotesContent),
    *(libsbml.MissingAnnotationNamespace, libsbml.DuplicateAnnotationNamespaces),
    *(libsbml.SBMLNamespaceInAnnotation, libsbml.MultipleAnnotations),
    *(libsbml.InvalidMetaidSyntax, libsbml.InvalidSBOTermSyntax),
    *(libsbml.EmptyListElement, libsbml.EmptyListInReaction, libsbml.EmptyListInKineticLaw),
    *(libsbml.IncorrectOrderInModel, libsbml.IncorrectOrderInReaction),
}


def read_document(text: str, place: str) -> libsbml.SBMLDocument:
    # The text is decoded already, so its own declaration no longer holds. Lines keep their numbers.
    text = _PROLOGUE.sub(lambda found: "\n" * found[0].count("\n"), text)
    _screen(text, place)
    if root := _PREFIXED_ROOT.search(text):
        # libSBML rejects level 2 with a prefix on its elements, as general XML tools write it.
        text = text.replace(root[0], f"{root[0]} xmlns={root[2]}", 1)
        text = re.sub(f"(</?){root[1]}:", r"\1", text)
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
    for fault in map(document.getError, range(document.getNumErrors())):
        if (fault.isError() or fault.isFatal()) and fault.getErrorId() not in _HARMLESS:
            rule, _, found = re.sub(r"Reference:.*", "\0", fault.getMessage()).partition("\0")
            detail = " ".join((found.strip() or rule).split())[:400]
            raise InputError(
                f"{place}, line {fault.getLine()}: this is not valid SBML "
                f"({fault.getShortMessage()}). {detail}"
            )
    if document.getModel() is None:
        raise InputError(f"{place}: there is no <model> in it. Export the model again.")
    _refuse_unsupported(document.getModel(), place)
    return document


def where(place: str, element: libsbml.SBase) -> str:
    """Return what an error about an element starts with."""
    name = f" {element.getId()}" if element.getId() else ""
    return f"{place}, line {element.getLine()}, {element.getElementName()}{name}"


class _Builder(ElementTree.TreeBuilder):
    """Stops at a document type, before any entity in it is declared, and at deep nesting."""

    def __init__(self, place: str) -> None:
        super().__init__()
        self.place, self.depth = place, 0
        self.root_namespaces: set[str] = set()

    def start_ns(self, _prefix: str, uri: str) -> None:
        if not self.depth:
            self.root_namespaces.add(uri)

    def doctype(self, *_: object) -> NoReturn:
        raise InputError(
            f"{self.place}: a DOCTYPE is not read, since it can include other files, and SBML "
            "has none. Remove it, and write out its entities."
        )

    def start(self, tag: str, attributes: dict[str, str], /) -> ElementTree.Element:  # type: ignore[override]
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise InputError(f"{self.place}: this is nested deeper than {MAX_NESTING}. Flatten it.")
        return super().start(tag, attributes)

    def end(self, tag: str, /) -> ElementTree.Element:
        self.depth -= 1
        return super().end(tag)


def _screen(text: str, place: str) -> None:
    builder = _Builder(place)
    try:
        root = ElementTree.fromstring(text, ElementTree.XMLParser(target=builder))
    except ElementTree.ParseError as error:
        raise InputError(
            f"{place}: this is not XML ({error}). Mend that line, or export the model again."
        ) from None
    _screen_root(root, builder.root_namespaces, place)
    for formula in root.iter(f"{_MATHML}math"):
        elements = list(formula.iter())
        if len(elements) > MAX_ELEMENTS_IN_FORMULA:
            raise InputError(
                f"{place}: a formula has over {MAX_ELEMENTS_IN_FORMULA:,} elements, the limit. "
                "Split it with assignment rules."
            )
        for element in elements:
            _screen_mathml(element, place)


def _screen_root(root: ElementTree.Element, namespaces: set[str], place: str) -> None:
    if (tag := root.tag.rpartition("}")[2]) != "sbml":
        raise InputError(f"{place}: this is not SBML: it opens with {shown(tag)}, not 'sbml'.")
    if root.get("level", "").strip() == "1":
        raise InputError(f"{place}: this is SBML level 1. Convert it to level 2 or 3.")
    level, version = (root.get(key, "").strip() for key in ("level", "version"))
    edition = _EDITIONS.get((level, version))
    rivals = {uri for key, uri in _EDITIONS.items() if level in ("2", key[0])} - {edition}
    # libSBML would end the process on either.
    if root.tag != f"{{{edition}}}sbml" or namespaces & rivals:
        raise InputError(
            f"{place}: level {shown(level)}, version {shown(version)} and the xmlns of <sbml> "
            "name no one edition of SBML level 2 or 3. Make them agree."
        )
    for attribute, value in root.items():
        if attribute.endswith("}required") and value.strip() not in ("false", "0"):
            package = re.sub(r".*/(\w+)/version\d+$", r"\1", attribute[1:].rpartition("}")[0])
            mend = "Flatten the model" if package == "comp" else "Export the model without it"
            raise InputError(
                f"{place}: it requires the SBML package {shown(package)}, and only the core is "
                f"read. {mend}."
            )


def _screen_mathml(element: ElementTree.Element, place: str) -> None:
    """Refuse faulty MathML that libSBML would read as something else, such as 1,5 as 1."""
    if element.tag == f"{_MATHML}cn":
        parts = [element.text, *(child.tail for child in element)]
        number = "<sep/>".join((part or "").strip() for part in parts)
        kind = element.get("type", "real").strip()
        if element.get("base", "10") != "10" or not re.fullmatch(_NUMBERS.get(kind, ""), number):
            raise InputError(
                f"{place}: {shown(number)} in <cn> is not a finite number of the type "
                f"{shown(kind)}. Write it in base 10, with a point for decimals."
            )
    for at, child in enumerate(element):
        tag = child.tag.removeprefix(_MATHML)
        if at != {"degree": 1, "logbase": 1, "otherwise": len(element) - 1}.get(tag, at):
            position = "last" if tag == "otherwise" else "straight after its operator"
            raise InputError(f"{place}: a <{tag}> is out of its place. Put it {position}.")


def _refuse_unsupported(model: libsbml.Model, place: str) -> None:
    def refuse(element: libsbml.SBase, message: str) -> NoReturn:
        raise InputError(f"{where(place, element)}: {message}")

    for event in model.getListOfEvents():
        refuse(event, "events are not supported. Write a switch as a piecewise term.")
    for rule in model.getListOfRules():
        if rule.isAlgebraic():
            refuse(rule, "algebraic rules are not supported. Solve it, as an assignment rule.")
    for constraint in model.getListOfConstraints():
        if constraint.isSetMath():
            refuse(
                constraint,
                "constraints are not supported, and results are void once one fails. Remove it, "
                "and check it on the solution.",
            )
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            refuse(reaction, 'fast reactions are not supported. Give its rate, with fast="false".')
        if (law := reaction.getKineticLaw()) is None:
            refuse(reaction, "it has no kinetic law, so its rate is unknown. Give it one.")
        if {law.getSubstanceUnits(), law.getTimeUnits()} - {"", "substance", "time"}:
            refuse(reaction, "a kinetic law's own substanceUnits or timeUnits are not converted.")
    for species in model.getListOfSpecies():
        if (compartment := model.getCompartment(species.getCompartment())) is None:
            refuse(species, f"there is no compartment {shown(species.getCompartment())}. Add it.")
        default = {1: "length", 2: "area"}.get(compartment.getSpatialDimensions(), "volume")
        if species.getSpatialSizeUnits() not in ("", compartment.getUnits() or default):
            refuse(species, "its spatialSizeUnits are not converted. Use its compartment's.")
