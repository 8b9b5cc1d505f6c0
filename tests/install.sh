#!/usr/bin/env bash
# Installs mach from this checkout, from its last commit and from its packaged crates, and checks that each binary
# makes a project and passes its tests away from the checkout. It takes three release builds.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
# One build folder, so that the dependencies are compiled once.
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$work/target}

works() {
    local mach=$work/$1/bin/mach
    mkdir "$work/$1/project"
    (
        cd "$work/$1/project"
        PATH='' "$mach" init
        result=$(PATH='' "$mach" test)
        [[ $result == 'PASS add: sums two numbers' ]] || { echo "unexpected output: $result" >&2; exit 1; }
    )
    echo "ok: installed from $1"
}

cargo install --locked --root "$work/path" --path "$checkout"
works path

# Cargo would take what it has just built for the commit's code, and compile nothing.
(cd "$checkout" && cargo clean --release --workspace)
cargo install --locked --root "$work/git" --git "file://$checkout" --rev "$(git -C "$checkout" rev-parse HEAD)" mach
works git

# The packages name each other by version, so each one is patched in from where it was unpacked.
(cd "$checkout" && cargo package --workspace --locked --allow-dirty --no-verify)
version=$(cd "$checkout" && cargo pkgid -p mach | sed 's/.*[#@]//')
mkdir "$work/crates"
patches=()
for crate in mach mach-{frontend,lower,codegen,runtime,protocol,shell,corpus}; do
    tar -xmzf "$CARGO_TARGET_DIR/package/$crate-$version.crate" -C "$work/crates"
    [[ $crate == mach ]] || patches+=(--config "patch.crates-io.$crate.path='$work/crates/$crate-$version'")
done
cargo install --root "$work/packages" --path "$work/crates/mach-$version" "${patches[@]}"
works packages
