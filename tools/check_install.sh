#!/usr/bin/env bash
# Installs the last commit as users would, with no extras and away from the checkout, and tries every command.
# With --wheel-only it leaves out the second build, from git and without OpenMP.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

fail() { echo "check_install: $*" >&2; exit 1; }

expect_success() {  # a command, which must succeed with no message
    echo "$1" >> tried
    contourtools "$@" 2> stderr.txt && [ ! -s stderr.txt ] || fail "$*: $(cat stderr.txt)"
}

expect_overshoot() {  # a plain plate, which must succeed with one warning, about the sample's flat areas
    echo "$1" >> tried
    contourtools "$@" 2> stderr.txt && [ "$(cut -d' ' -f3-7 stderr.txt)" = "warning: the plate runs from" ] ||
        fail "$*: $(cat stderr.txt)"
}

expect_missing_extra() {  # an extra, and a command that must ask for it, in an error or a warning
    contourtools "${@:2}" 2> stderr.txt || true
    grep -q "needs the '$1' extra" stderr.txt || fail "${*:2}: $(cat stderr.txt)"
}

try_commands() {
    local quad=$root/sample_data/jacksboro.opt.gz method
    expect_success check "$quad"
    expect_success dlg2pgm "$quad" --cell 50 -o contours.pgm
    for method in $(contourtools --help | awk '/^Surfaces:/, /^$/ { if (/^  [a-z]/ && $1 != "smooth") print $1 }'); do
        case $method in
            thinplate | odetlap) expect_overshoot $method contours.pgm -o $method.pgm ;;
            *) expect_success $method contours.pgm -o $method.pgm ;;
        esac
    done
    expect_success smooth mic.pgm -o smooth.pgm
    expect_success convert dem.pgm -o dem.tif
    expect_success info dem.tif -o info.txt
    expect_success metrics mic.pgm --reference dem.tif -o metrics.txt
    expect_success compare dem.tif mic.pgm -o compare.txt
    expect_success render dem.pgm --contours -o dem.png
    expect_success render dem.pgm --legend --scale-bar --title Jacksboro -o framed.png
    expect_success view contours.pgm dem.pgm -o page.html
    expect_success plot dem.pgm -o profile.csv
    expect_success site dem.tif --count 2 -o masts.geojson
    expect_success viewshed dem.tif --observers masts.geojson -o seen.tif
    expect_success vix dem.tif --radius 1000 -o vix.tif
    expect_success tin dem.tif --max-error 5 -o mesh.ply
    expect_success compress dem.tif -o dem.ctz
    expect_success decompress dem.ctz -o dem.npy
    expect_success contour dem.tif -o contours.geojson
    expect_success repair contours.geojson -o repaired.geojson
    expect_success terrain dem.tif -o slope.tif
    expect_success drainage dem.tif -o streams.geojson
    expect_success batch contours.geojson --cell 50 --tile-size 200 --pipeline mic --format tif --out-dir tiles
    expect_success mosaic tiles -o region.tif

    expect_missing_extra gis contour dem.tif -o contours.shp
    expect_missing_extra gis contour dem.tif -o contours.gpkg
    expect_missing_extra gis convert dem.tif -o dem.asc
    expect_missing_extra gis dlg2pgm "$quad" --crs EPSG:26917 -o moved.pgm
    expect_missing_extra plot plot dem.pgm -o profile.png
    expect_missing_extra cluster batch "$quad" --cell 50 --out-dir tiles --scheduler inproc://none
}

try() (  # a name, and what to install
    python -m venv "$1"
    "$1/bin/pip" install --quiet "$2"
    cd "$1"
    PATH=$PWD/bin:$PATH
    try_commands
    for name in $(basename -s .py "$root"/contourtools/cli/commands/[a-z]*.py); do
        grep -qx "$name" tried || fail "$name was not tried"
        test -f "share/man/man1/contourtools-$name.1" || fail "$name has no man page"
    done
    test -f share/man/man5/contourtools-stream.5 || fail "the stream has no man page"
)

git clone --quiet "$root" source
python -m build --outdir dist source > build.log 2>&1 || fail "$(cat build.log)"  # the wheel comes from the sdist
try wheel dist/*.whl
echo "With no extras, every command of the wheel works or names the extra that it needs."
[ "${1:-}" != --wheel-only ] || exit 0

CONTOURTOOLS_NO_OPENMP=1 try git "git+file://$root"
for grid in wheel/*.pgm; do cmp "$grid" "git/${grid#wheel/}"; done
echo "A build from git without OpenMP gives the same bytes."
