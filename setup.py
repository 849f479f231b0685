"""Builds the kernels and lists the man pages. Everything else is in pyproject.toml."""

import os
import sys
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

KERNELS = Path("cython_ext")
SHARED = "contourtools._kernels._memoryviews"  # Cython's own support code, built once for all the kernels
# For `make sanitise` and `make fuzz`: a value for -fsanitize, which also turns on Cython's checks.
SANITISERS = os.environ.get("CONTOURTOOLS_SANITISERS", "")
# For wheels: build against Python 3.11's stable ABI, so that one wheel serves every later version.
STABLE_ABI = "CONTOURTOOLS_STABLE_ABI" in os.environ
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": bool(SANITISERS),
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": bool(SANITISERS),
    "auto_pickle": False,
    "show_performance_hints": not SANITISERS,
}
# Without fused multiply-adds, every processor rounds alike.
OPTIMISE = ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math", "-fno-wrapv"]
# Cython has no `restrict`, so GCC must be let test for overlap at run time before it will vectorise a wide stencil.
OPTIMISE += ["--param=vect-max-version-for-alias-checks=64"]
SANITISE = [f"-fsanitize={SANITISERS}", "-fno-sanitize-recover=all", "-O1", "-g1"] if SANITISERS else []
# The kernels use GCC's vector extensions and built-ins, which MSVC lacks, so Windows builds use MinGW-w64.
# Python's headers define MS_WIN64 only for MSVC, and GCC cannot align the stack for AVX there (GCC bug 54412).
MINGW = ["-DMS_WIN64", "-Wa,-muse-unaligned-vector-move"] if sys.platform == "win32" else []


class BuildKernels(build_ext):
    """Compiles with OpenMP where the compiler has it, unless CONTOURTOOLS_NO_OPENMP is set."""

    def build_extensions(self) -> None:
        openmp = ["-fopenmp"] if "CONTOURTOOLS_NO_OPENMP" not in os.environ and self.has_openmp() else []
        for extension in self.extensions:
            extension.extra_compile_args += OPTIMISE + SANITISE + MINGW + openmp
            extension.extra_link_args += SANITISE + openmp
        self.parallel = self.parallel or os.cpu_count()
        super().build_extensions()

    def get_libraries(self, ext: Extension) -> list[str]:
        """With MinGW, setuptools would link to the DLL of one Python version, even for the stable ABI."""
        return ["python3"] if MINGW and STABLE_ABI else super().get_libraries(ext)

    def has_openmp(self) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text("#include <omp.h>\nint main(void) { return omp_get_max_threads() < 1; }\n")
            try:
                objects = self.compiler.compile([str(source)], output_dir=folder, extra_postargs=["-fopenmp"])
                self.compiler.link_executable(objects, "probe", output_dir=folder, extra_postargs=["-fopenmp"])
            except (CompileError, LinkError):
                return False
        return True


def kernels() -> list[Extension]:
    paths = sorted(KERNELS.rglob("*.pyx"))
    sources = {f"contourtools._kernels.{path.stem}": str(path) for path in paths} | {SHARED: "_memoryviews.c"}
    macros = [("Py_LIMITED_API", "0x030B0000")] if STABLE_ABI else []
    return cythonize(
        [Extension(name, [path], define_macros=macros, py_limited_api=STABLE_ABI) for name, path in sources.items()],
        build_dir="build/checked" if SANITISERS else "build",
        include_path=sorted({str(path.parent) for path in KERNELS.rglob("*.pxd")}),
        compiler_directives=DIRECTIVES,
        shared_utility_qualified_name=SHARED,
        nthreads=os.cpu_count(),
    )


if __name__ == "__main__":  # Cython's worker processes may import this file
    setup(
        # The sdist and the metadata need no C, which is slow to generate.
        ext_modules=[] if {"sdist", "egg_info"} & set(sys.argv) else kernels(),
        cmdclass={"build_ext": BuildKernels},
        options={
            "build_ext": {"compiler": "mingw32"} if MINGW else {},
            "bdist_wheel": {"py_limited_api": "cp311"} if STABLE_ABI else {},
        },
        data_files=[(f"share/man/man{n}", sorted(map(str, Path("man").glob(f"*.{n}")))) for n in (1, 5)],
    )
