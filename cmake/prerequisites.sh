#!/bin/sh
# Says what to install if the machine cannot build baldur-fast, before any long work starts.
#
#   prerequisites.sh             checks the compiler and Python, and prints the Python to use (for the Makefile)
#   prerequisites.sh compiler    checks the compiler alone (for CMake)
#
# CXX and PYTHON name a particular one. Only the shell's own commands are used, since little else may be there.

failed=0

# advise CAUSE ON-DEBIAN ON-FEDORA ON-MACOS [REMARK]
advise() {
  failed=1
  printf '\n%s To install what is needed:\n' "$1"
  printf '  Debian, Ubuntu:  %s\n  Fedora:          %s\n  macOS:           %s\n' "$2" "$3" "$4"
  [ $# -lt 5 ] || printf '%s\n' "$5"
} >&2

# The newest features of the language and of its library that cpp/ uses. GCC has them from version 11.
CPP20='
#include <algorithm>
#include <bit>
#include <concepts>
#include <numbers>
#include <span>
enum class Side { left };
template <std::floating_point Real> long long bits(std::span<Real> values) {
  using enum Side;
  std::ranges::fill(values, std::numbers::pi);
  return __builtin_bit_cast(long long, values[0]);
}'

# CXX and CXXFLAGS may each hold several words, so they are not quoted.
check_compiler() {
  for compiler in "${CXX:-c++}" "${CXX:-g++}" "${CXX:-clang++}" ''; do
    # A Mac without the developer tools has a c++ that only fails.
    [ -n "$compiler" ] && $compiler --version >/dev/null 2>&1 && break
  done
  if [ -z "$compiler" ]; then
    advise "baldur-fast needs a C++ compiler, and ${CXX:-c++} was not found." \
      'sudo apt install g++' 'sudo dnf install gcc-c++' 'xcode-select --install'
  elif ! said=$(printf '%s\n' "$CPP20" | $compiler $CXXFLAGS -std=c++20 -fsyntax-only -x c++ - 2>&1); then
    printf '%s\n' "$said" | while read -r line; do
      case $line in *error*) printf '\n%s said: %s\n' "$compiler" "$line" >&2 && break ;; esac
    done
    advise "baldur-fast needs a compiler for C++20, such as g++ 11 or later, and $compiler cannot compile that." \
      'sudo apt install g++-12' 'sudo dnf install gcc-c++' 'the newest Command Line Tools, from Software Update' \
      "To choose among several compilers, run 'export CXX=g++-12' first."
  fi
}

runs() { "$python" -c "$1" >/dev/null 2>&1; }
is_recent() { runs 'import sys; sys.exit(sys.version_info < (3, 11))'; }
has_venv() { runs 'import ensurepip, venv'; }
has_headers() {
  runs 'import os, sys, sysconfig; sys.exit(not os.path.isfile(sysconfig.get_config_var("INCLUDEPY") + "/Python.h"))'
}

check_python() {
  if [ -n "$PYTHON" ]; then
    set -- "$PYTHON"
  else
    set -- python3 python3.14 python3.13 python3.12 python3.11 python3.15 python
  fi
  incomplete=
  for python; do
    is_recent || continue
    has_venv && has_headers && echo "$python" && return
    incomplete=${incomplete:-$python}
  done
  if [ -z "$incomplete" ]; then
    found=$("$1" --version 2>&1) && found="is $found" || found='was not found'
    advise "baldur-fast needs Python 3.11 or later, and $1 $found." \
      'sudo apt install python3-venv python3-dev (on Ubuntu 22.04: python3.11-venv python3.11-dev)' \
      'sudo dnf install python3-devel' 'brew install python' \
      "To use a Python that is not on the path, run 'export PYTHON=/path/to/python3' first."
    return
  fi
  python=$incomplete
  version=$("$python" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
  has_venv || advise "baldur-fast needs Python's module for virtual environments, which $python lacks." \
    "sudo apt install python$version-venv" "sudo dnf install python$version" "brew install python@$version"
  has_headers || advise "baldur-fast needs Python's package of C headers, which $python lacks." \
    "sudo apt install python$version-dev" "sudo dnf install python$version-devel" "brew install python@$version"
}

check_compiler
[ "$1" = compiler ] || check_python
exit $failed
