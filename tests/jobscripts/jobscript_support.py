"""A user's own copy of the job scripts."""

import shlex
import shutil
import sys
from pathlib import Path

from cluster_support import CHECKOUT

# Must reach evofit as it stands.
AWKWARD_NAME = "my result, $(touch x) 'η' \\n.h5"


def copy_jobscripts(folder, settings=""):
    """`settings` go at the end of site.sh."""
    scripts = shutil.copytree(CHECKOUT / "jobscripts", folder / "job scripts")
    programs = shlex.quote(str(Path(sys.executable).parent))
    with open(scripts / "site.sh", "a") as site:
        site.write(
            f"checkout={shlex.quote(str(CHECKOUT))}\nload_environment() {{ PATH={programs}:$PATH; }}\n"
        )
        site.write(settings + "\n")
    return scripts
