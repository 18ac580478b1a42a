"""Fill a template. Everything is escaped, so a name stays text."""

from importlib.resources import files

import jinja2

from swingwatch.service.base import installed_version
from swingwatch.service.outputs.tables import nameplate_differs, number, span
from swingwatch.service.site import Site


def render(template: str, site: Site, package: str = __package__, **values: object) -> str:
    """A template is looked for in `package`, and then here, so that another report can extend frame.html."""

    def load(name: str) -> str:
        paths = (files(folder).joinpath(name) for folder in (package, __package__))
        return next(path for path in paths if path.is_file()).read_text("utf-8")

    loader = jinja2.FunctionLoader(load)
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"number": number, "span": span, "disagrees": nameplate_differs}
    environment.globals |= {
        "name": site.system.name,
        "critical_mws": site.system.critical_energy_mws,
        "limits": site.system,
        "shows_rocof": not site.is_audit,
        "version": installed_version(),
    }
    return environment.get_template(template).render(**values)
