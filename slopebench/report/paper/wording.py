"""Put numbers into the sentences about the paper, which are the Jinja macros in templates/."""

import re

from jinja2 import Environment, PackageLoader, StrictUndefined

from slopebench.display.text import counted, format_number, listed, printable
from slopebench.report.cells import instance_name
from slopebench.report.paper import reference

_ENVIRONMENT = Environment(loader=PackageLoader(__package__), undefined=StrictUndefined)
_ENVIRONMENT.globals |= {"paper": reference, "zip": zip}
_ENVIRONMENT.filters |= {
    "counted": counted,
    "instance_name": instance_name,
    "listed": listed,
    "number": format_number,
    "percent": "{:.0%}".format,
    "printable": printable,
    "short": "{:g}".format,
    "thousands": "{:,}".format,
}


def worded(template: str, macro: str, *arguments: object, **numbers: object) -> str:
    """Return the text of a macro in a template, with its lines joined by single spaces.

    The text is plain. Like all of a report's text, it is escaped when the report is written.
    """
    text = getattr(_ENVIRONMENT.get_template(template).module, macro)(*arguments, **numbers)
    return re.sub(r"\s*\n\s*", " ", text).strip()
