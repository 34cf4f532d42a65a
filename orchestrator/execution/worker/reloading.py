"""Which FMUs are as good as new once their library has been unloaded and loaded again.

A new process for each run is the general way to keep runs apart, but it costs ten times as much as a short run. A
library can change its process only through the functions that it imports. If those keep no state, all that a run
leaves behind is in the library's own variables, and these go when it is unloaded.
"""

from __future__ import annotations

import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from ....fmus.runtime.fmi.library import forget
from ....fmus.runtime.fmi.static_data import has_static_data
from ...fmi.binary import Binary
from ...platform import ELF_LIBRARIES, SYSTEM_LIBRARIES

_MATHEMATICS = """
    acos acosh asin asinh atan atan2 atanh cbrt ceil copysign cos cosh erf erfc exp exp10 exp2 expm1 fabs fdim floor
    fma fmax fmin fmod frexp hypot ilogb ldexp llrint llround log log10 log1p log2 logb lrint lround modf nan nearbyint
    nextafter pow remainder rint round scalbn sin sincos sinh sqrt tan tanh tgamma trunc __finite __fpclassify __isinf
    __isnan __signbit
"""
_MEMORY = "aligned_alloc calloc free malloc memchr memcmp memcpy memmove memset posix_memalign realloc bsearch qsort"
_TEXT = """
    atof atoi atol snprintf sprintf sscanf stpcpy strcasecmp strcat strchr strcmp strcpy strcspn strdup strerror strlen
    strncasecmp strncat strncmp strncpy strndup strnlen strpbrk strrchr strspn strstr strtod strtof strtok_r strtol
    strtoll strtoul strtoull tolower toupper vsnprintf vsprintf __ctype_b_loc __ctype_tolower_loc __ctype_toupper_loc
"""
# A file is the same for every process, so a new one would gain nothing. Files that are left open are counted.
_FILES = """
    access close fclose feof ferror fflush fgetc fgets fopen fopen64 fprintf fputc fputs fread fscanf fseek ftell
    fwrite getc open open64 printf putc putchar puts rewind stderr stdout vfprintf vprintf
"""
_QUERIES = "clock_gettime getenv getpid gettimeofday nanosleep sleep time usleep"
_CONTROL = "abort exit longjmp _longjmp _setjmp __assert_fail __errno_location __stack_chk_fail __tls_get_addr"
_START_UP = "__cxa_finalize __gmon_start__ _ITM_deregisterTMCloneTable _ITM_registerTMCloneTable _Jv_RegisterClasses"
_STATELESS = frozenset(
    [name + precision for name in _MATHEMATICS.split() for precision in ("", "f", "l")]
    + " ".join([_MEMORY, _TEXT, _FILES, _QUERIES, _CONTROL, _START_UP]).split()
)
"""The functions that keep no state. Not `rand`, `setenv`, `chdir`, `setlocale`, `strtok`, `signal`, `dlopen` or
`pthread_create`, among others."""


def can_reload(binary: Binary) -> bool:
    """Whether unloading this FMU's library undoes all that a run of it did to the process."""
    once_per_process = binary.description.interfaces[binary.interface].once_per_process
    return ELF_LIBRARIES and not once_per_process and _keeps_to_itself(binary.library)


@cache
def _keeps_to_itself(library: Path) -> bool:
    from elftools.elf.dynamic import DynamicSegment
    from elftools.elf.elffile import ELFFile

    try:
        with library.open("rb") as stream:
            [segment] = [part for part in ELFFile(stream).iter_segments() if isinstance(part, DynamicSegment)]
            needed = (vars(tag)["needed"] for tag in segment.iter_tags("DT_NEEDED"))
            imported = (symbol.name for symbol in segment.iter_symbols() if symbol["st_shndx"] == "SHN_UNDEF")
            return all(name.startswith(SYSTEM_LIBRARIES) for name in needed) and all(map(_stateless, imported))
    except Exception:  # What cannot be read gets a process for each run, where loading it tells what is wrong.
        return False


def _stateless(symbol: str) -> bool:
    """The C library has other names for the checked and the standard-conforming forms of a function."""
    name = symbol.removeprefix("__isoc99_").removeprefix("__isoc23_")
    if name.endswith(("_chk", "_finite")) and name not in _STATELESS:
        name = name.removeprefix("__").rpartition("_")[0]
    return not name or name in _STATELESS


def clear_libraries(libraries: Iterable[Path]) -> bool:
    """Unload those that have variables. Returns whether the process is then as it was before the run."""
    return all(forget(library) for library in libraries if has_static_data(library)) and _keeps_tiny_numbers()


def _keeps_tiny_numbers() -> bool:
    """A library that was built with -ffast-math sets the processor to round them to 0, without calling anything."""
    return sys.float_info.min / 2 > 0
