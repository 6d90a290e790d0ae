"""Where Hydra finds configs: the user's folders, then ours, where each plugin is an option."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import ConfigSearchPath, SearchPathQuery
from hydra.core.object_type import ObjectType
from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigResult, ConfigSource
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from fracx._config.folders import BUILT_IN, opening_comments, read_config
from fracx._config.settings import GROUPS
from fracx._contracts import registry
from fracx._errors import InputError

# Our conf/config.yaml goes by this name too, so that no config.yaml of another project hides it.
ROOT = "fracx"

# A list up to this long costs OmegaConf little, and stays a list that `${…}` can index.
_LONG_LIST = 100


class Folder(ConfigSource):
    """A folder of configs. Of a plugin, Hydra is only ever told the name."""

    @staticmethod
    def scheme() -> str:
        return "fracx"

    @property
    def _folder(self) -> Path:
        return Path(unquote(self.path))

    def available(self) -> bool:
        return self._folder.is_dir()

    def load_config(self, config_path: str) -> ConfigResult:
        group, _, name = config_path.removesuffix(".yaml").partition("/")
        content: dict[str, Any] = {name: {}} if group == "analysis" else {"name": name}
        header: dict[str, str | None] = {"package": None}
        file = self._file(config_path)
        if group not in GROUPS or not name:
            content = read_config(file)
            for words in map(str.split, opening_comments(file)):
                if len(words) == 2 and words[0] == "@package":
                    header["package"] = words[1]
        try:
            config = OmegaConf.create(packed(content))
        except OmegaConfBaseException as error:
            raise interpolation_error(error, f"{file}, ") from None
        return ConfigResult(self.provider, self.full_path(), config, header)

    def is_group(self, config_path: str) -> bool:
        return config_path in GROUPS or (self._folder / config_path).is_dir()

    def is_config(self, config_path: str) -> bool:
        group, _, name = config_path.partition("/")
        return bool(group in GROUPS and name) or self._file(config_path).is_file()

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        if config_path in GROUPS:
            groups, configs = [], [*registry.installed(config_path)]
        else:
            inside = self._folder / config_path
            groups = [path.name for path in inside.glob("[!_.]*") if path.is_dir()]
            configs = [path.stem for path in inside.glob("*.yaml")]
        listed = {ObjectType.GROUP: groups, ObjectType.CONFIG: configs}
        return sorted({*groups, *configs} if results_filter is None else listed[results_filter])

    def _file(self, config_path: str) -> Path:
        if config_path == ROOT:
            return BUILT_IN / "config.yaml"
        return self._folder / f"{config_path.removesuffix('.yaml')}.yaml"


def search_path(folders: Sequence[Path]) -> ConfigSearchPath:
    path = create_config_search_path(None)
    Plugins.instance().register(Folder)
    for folder in (BUILT_IN, *reversed(folders)):
        provider = "main" if folder == BUILT_IN else "user"
        # Hydra lists these paths in its config, where ${ has a meaning.
        address = str(folder).replace("%", "%25").replace("${", "%24{")
        path.append(provider, f"fracx://{address}", anchor=SearchPathQuery(provider="hydra"))
    return path


def packed(value: Any) -> Any:
    """Return data fit for OmegaConf: plain `str`, and each long list as one value.

    It would take half a millisecond over each of a list's items.
    """
    if isinstance(value, Mapping):
        return {str(key): packed(item) for key, item in value.items()}
    if not isinstance(value, list):
        return str(value) if isinstance(value, str) else value
    if len(value) > _LONG_LIST and "${" not in (text := json.dumps(value)):
        return text.encode()
    return [packed(item) for item in value]


def unpacked(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: unpacked(item) for key, item in value.items()}
    if isinstance(value, list):
        return [unpacked(item) for item in value]
    return json.loads(value) if isinstance(value, bytes) else value


def interpolation_error(error: OmegaConfBaseException, place: str = "") -> InputError:
    return InputError(
        f"{place}{error.full_key or 'config'}: {str(error).splitlines()[0]}. "
        "Mend the ${…}, or write \\${ for the characters themselves."
    )
