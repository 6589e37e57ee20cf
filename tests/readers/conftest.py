import re
import shlex

import pytest

from semiinf.readers import ReadError, read_array


@pytest.fixture
def read(tmp_path):
    """Reads text, bytes, or rows of cells as a CSV file."""

    def go(content, name="m.txt", **choices):
        if isinstance(content, list):
            content = "\n".join(",".join(map(str, row)) for row in content)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_array(tmp_path / name, **choices)

    return go


@pytest.fixture
def advice(read):
    """The choices that a refusal lists, as keywords."""

    def go(content, cause="", **choices):
        with pytest.raises(ReadError, match=cause or None) as refusal:
            read(content, **choices)
        offers = []
        for line in re.findall(r"(?m)^  (--.*?)(?: \(.*)?$", str(refusal.value)):
            words = shlex.split(line.replace("--flows", ""))
            offer = {flag[2:].replace("-", "_"): value for flag, value in zip(words[::2], words[1::2], strict=True)}
            offers.append(offer | ({"flows": True} if "--flows" in line else {}))
        return offers

    return go
