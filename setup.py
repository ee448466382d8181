"""What colcon needs beyond pyproject.toml, to build this root as an ament package."""

from pathlib import Path

from setuptools import setup


def files(pattern: str) -> list[str]:
    return sorted(map(str, Path().glob(pattern)))


distribution = setup(
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/kinegraph"]),
        # With --symlink-install, colcon builds from links to the files named here, and needs the metadata among them.
        ("share/kinegraph", ["package.xml", "pyproject.toml"]),
        ("share/kinegraph/launch", files("launch/*.launch.py")),
        ("share/kinegraph/config", files("config/*.*")),
    ]
)
# colcon reads the distribution back through repr() and literal_eval(), which a SpecifierSet does not survive.
distribution.python_requires = distribution.metadata.python_requires = str(distribution.python_requires)
