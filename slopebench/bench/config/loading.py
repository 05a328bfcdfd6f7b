"""Finding a config's file, and reading it."""

from dataclasses import dataclass
from pathlib import Path

from slopebench.bench.config.schema import Settings
from slopebench.datasets.catalogue import BUNDLED
from slopebench.errors import InputError
from slopebench.readers.yamlfile.loading import MAX_BYTES, parse_yaml
from slopebench.readers.yamlfile.schema import unknown_name_message

_PACKAGE = Path(__file__).parents[2]
# A checkout keeps the configs at its top level, and a wheel inside the package.
SHIPPED = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


@dataclass(frozen=True)
class Config:
    """A validated config. The paths in it are relative to its own folder."""

    path: Path
    settings: Settings

    @property
    def name(self) -> str:
        return self.path.stem

    def file(self, name: Path) -> Path:
        """Return the path of a data file that the config names.

        For a config that comes with slopebench, the file may be one of the bundled data sets.
        """
        beside_config, bundled = self.path.parent / name, BUNDLED / name
        shipped = self.path.parent.resolve() == SHIPPED.resolve()
        return (
            bundled
            if shipped and bundled.is_file() and not beside_config.exists()
            else beside_config
        )

    def error(self, key: str, message: object) -> InputError:
        """Return an error that names the config's file and the offending key."""
        return InputError(f"{self.path}: {key}: {message}")


def shipped_configs() -> list[Path]:
    """Return the paths of the configs that come with slopebench."""
    return sorted(SHIPPED.glob("*.yaml"))


def load_config(name: str | Path, kind: type[Settings] = Settings) -> Config:
    """Read and validate a config. A bare name that is not a local file means a shipped config."""
    path, shipped = Path(name), {each.stem: each for each in shipped_configs()}
    if not path.is_file():
        if path.name != str(name):
            raise InputError(f"there is no config file {name}")
        if path.name.removesuffix(".yaml") not in shipped:
            raise InputError(
                unknown_name_message("config", str(name), [p.name for p in shipped.values()])
            )
        path = shipped[path.name.removesuffix(".yaml")]
    if (size := path.stat().st_size) > MAX_BYTES:
        raise InputError(f"{path} has {size:,} bytes; a config may have {MAX_BYTES:,}")
    return Config(path, parse_yaml(path.read_bytes(), kind, str(path)))
