# shellcheck shell=bash
# Installs what the other scripts need, and says so. They source this file, which moves to the project's root.

CALLER_DIR=$PWD
cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit
TARGET=${CARGO_TARGET_DIR:-target}
[[ $TARGET == /* ]] || TARGET=$PWD/$TARGET
command -v cargo >/dev/null || PATH="$HOME/.cargo/bin:$PATH"

BUILD_PACKAGES=(build-essential ca-certificates)
# Mesa's software Vulkan driver stands in for a GPU.
DRAW_PACKAGES=(libvulkan1 mesa-vulkan-drivers)
WINDOW_PACKAGES=(libx11-xcb1 libxcursor1 libxi6 libxkbcommon-x11-0 libxrandr2)
OPENGL_PACKAGES=(libegl1 libgl1 libgl1-mesa-dri)
# VTK draws through EGL when there is no display.
VTK_PACKAGES=("${OPENGL_PACKAGES[@]}" libxrender1)
BROWSER_PACKAGES=(chromium chromium-driver)
TEST_PYTHON_PACKAGES=(anywidget 'dask[array]' h5py 'jupyterlab>=4.4,<5' netCDF4 pillow pytest pyvista 'selenium>=4.20,<5' xarray zarr)
# Zig compiles C for other systems, and links against old versions of glibc.
ZIG_PACKAGE='ziglang==0.17.*'

need_packages() {
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian or Ubuntu. If a step fails, install your system's form of: $*" >&2
        return
    fi
    local package missing=() root=()
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed* ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    echo "Installing ${missing[*]}" >&2
    ((EUID == 0)) || root=(sudo)
    if ! { "${root[@]}" apt-get update -qq &&
        "${root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "${missing[@]}"; } >/dev/null; then
        echo "That failed. Ask an administrator to run: apt-get install ${missing[*]}" >&2
        return 1
    fi
}

# Makes the Python environment $TARGET/python-NAME with the packages that follow the name.
need_python() {
    local folder="$TARGET/python-$1"
    shift
    [[ $(cat "$folder/packages" 2>/dev/null) == "$*" ]] && return
    python3 -c 'import ensurepip' 2>/dev/null || need_packages python3 python3-venv
    echo "Installing $* into $folder" >&2
    python3 -m venv "$folder"
    "$folder/bin/pip" install --quiet --disable-pip-version-check "$@" >&2
    echo "$*" >"$folder/packages"
}

# Makes `cargo` able to build for a target. Where rustup cannot add it, conda-forge's Rust goes first on the PATH.
need_rust_target() {
    [[ -d $(rustc --print target-libdir --target "$1") ]] && return
    echo "Installing Rust's standard library for $1" >&2
    rustup target add "$1" >&2 && return
    if ! command -v micromamba >/dev/null; then
        echo "That failed. Install rustup or micromamba, or add that library to your Rust in another way." >&2
        return 1
    fi
    local folder="$TARGET/rust-$1"
    [[ -d $folder/lib/rustlib/$1 ]] ||
        micromamba create --yes --quiet --prefix "$folder" --channel conda-forge rust=1.96.0 "rust-std-$1=1.96.0" >&2
    PATH="$folder/bin:$PATH"
}
