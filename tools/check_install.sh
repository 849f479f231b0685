#!/usr/bin/env bash
# Installs the last commit as users would, with no extras and away from the checkout, and tries every command.
# With --wheel-only it leaves out the second build, from git and without OpenMP.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

fail() { echo "check_install: $*" >&2; exit 1; }

works() {  # a command, which must succeed in silence
    echo "$1" >> tried
    contourtools "$@" 2> said && [ ! -s said ] || fail "$*: $(cat said)"
}

overshoots() {  # a plain plate, which must succeed with the one warning that it earns in the sample's flats
    echo "$1" >> tried
    contourtools "$@" 2> said && [ "$(cut -d' ' -f3-7 said)" = "warning: the plate runs from" ] || fail "$*: $(cat said)"
}

needs() {  # an extra, and a command that must ask for it, in an error or a warning
    contourtools "${@:2}" 2> said || true
    grep -q "needs the '$1' extra" said || fail "${*:2}: $(cat said)"
}

try_commands() {
    local quad=$root/sample_data/jacksboro.opt.gz method
    works check "$quad"
    works dlg2pgm "$quad" --cell 50 -o contours.pgm
    for method in $(contourtools --help | awk '/^Surfaces:/, /^$/ { if (/^  [a-z]/ && $1 != "smooth") print $1 }'); do
        case $method in
            thinplate | odetlap) overshoots $method contours.pgm -o $method.pgm ;;
            *) works $method contours.pgm -o $method.pgm ;;
        esac
    done
    works smooth mic.pgm -o smooth.pgm
    works convert dem.pgm -o dem.tif
    works info dem.tif -o info.txt
    works metrics mic.pgm --reference dem.tif -o metrics.txt
    works compare dem.tif mic.pgm -o compare.txt
    works render dem.pgm --contours -o dem.png
    works render dem.pgm --legend --scale-bar --title Jacksboro -o framed.png
    works view contours.pgm dem.pgm -o page.html
    works plot dem.pgm -o profile.csv
    works site dem.tif --count 2 -o masts.geojson
    works viewshed dem.tif --observers masts.geojson -o seen.tif
    works vix dem.tif --radius 1000 -o vix.tif
    works tin dem.tif --max-error 5 -o mesh.ply
    works compress dem.tif -o dem.ctz
    works decompress dem.ctz -o dem.npy
    works contour dem.tif -o contours.geojson
    works repair contours.geojson -o repaired.geojson
    works terrain dem.tif -o slope.tif
    works drainage dem.tif -o streams.geojson
    works batch contours.geojson --cell 50 --tile-size 200 --pipeline mic --format tif --out-dir tiles
    works mosaic tiles -o region.tif

    needs gis contour dem.tif -o contours.shp
    needs gis contour dem.tif -o contours.gpkg
    needs gis convert dem.tif -o dem.asc
    needs gis dlg2pgm "$quad" --crs EPSG:26917 -o moved.pgm
    needs plot plot dem.pgm -o profile.png
    needs cluster batch "$quad" --cell 50 --out-dir tiles --scheduler inproc://none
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
