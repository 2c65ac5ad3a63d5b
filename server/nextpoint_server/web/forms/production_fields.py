"""A variation and the share in spec, as people type them."""

from __future__ import annotations

from nextpoint_server.problem.space.parameters import decimal
from nextpoint_server.web.forms.form import Form
from nextpoint_server.web.forms.numbers import read_number
from nextpoint_server.web.wording import exact


def read_variation(form: Form, name: str) -> float | str | None:
    """A percentage or a tolerance goes on as text, and the API reads it or says what it wants."""
    text = form.text(name).replace("+/-", "±").replace("+-", "±")
    return text if "%" in text or "±" in text else form.number(name)


def read_share(form: Form, name: str) -> float | None:
    """It is typed in percent."""
    if not (text := form.text(name).removesuffix("%").strip()):
        return None
    try:
        # No share has thousands, so a comma is the decimal sign.
        percent = read_number(text.replace(",", "."))
    except ValueError as error:
        form.reject(name, str(error))
        return None
    if not 1 < percent < 100:
        form.reject(name, "Give it in percent, above 1 and below 100, such as 99")
        return None
    return float(decimal(percent) / 100)


def share_text(share: object) -> str:
    return exact(float(decimal(share) * 100)) if isinstance(share, float) else ""
