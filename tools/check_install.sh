#!/usr/bin/env bash
# Usage: check_install.sh FOLDER WHEEL_OR_URL
# Installs the package with no extras into a new environment in FOLDER, and tries every command there.
# A wheel is installed with only that environment on the PATH, so with no compiler. The commands always run that way.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)

contourtools() { PATH=$bin "$bin/contourtools" "$@"; }

fail() { echo "check_install: $*" >&2; exit 1; }

expect_success() {  # a command, which must succeed with no message
    echo "$1" >> tried
    contourtools "$@" 2> stderr.txt && [ ! -s stderr.txt ] || fail "$*: $(cat stderr.txt)"
}

expect_warning() {  # a pattern, and a command that must succeed with that one warning
    echo "$2" >> tried
    contourtools "${@:2}" 2> stderr.txt && [ "$(wc -l < stderr.txt)" -eq 1 ] && grep -q "warning: $1" stderr.txt ||
        fail "${*:2}: $(cat stderr.txt)"
}

expect_missing_extra() {  # an extra, and a command that must ask for it, in an error or a warning
    contourtools "${@:2}" 2> stderr.txt || true
    grep -q "needs the '$1' extra" stderr.txt || fail "${*:2}: $(cat stderr.txt)"
}

try_commands() {
    local quad=$root/sample_data/jacksboro.opt.gz sheet=$root/sample_data/sheet method
    expect_warning '.* of the sheet is uncertain' \
        scan "$sheet.jpg" --heights "${sheet}_heights.csv" --interval 20 -o scan.geojson
    expect_success dlg2pgm scan.geojson --cell 18 -o scan.pgm
    expect_success check "$quad"
    expect_success dlg2pgm "$quad" --cell 50 -o contours.pgm
    for method in $(contourtools --help | awk '/^Surfaces:/, /^$/ { if (/^  [a-z]/ && $1 != "smooth") print $1 }'); do
        case $method in
            # A plain plate overshoots in the sample's flat areas.
            thinplate | odetlap) expect_warning 'the plate runs from' $method contours.pgm -o $method.pgm ;;
            *) expect_success $method contours.pgm -o $method.pgm ;;
        esac
    done
    expect_success smooth mic.pgm -o smooth.pgm
    expect_success convert dem.pgm -o dem.tif
    expect_success info dem.tif -o info.txt
    expect_success metrics mic.pgm --reference dem.tif -o metrics.txt
    expect_success compare dem.tif mic.pgm -o compare.txt
    expect_success difference dem.pgm mic.pgm -o change.tif
    expect_success volume change.tif -o volume.txt
    expect_success render dem.pgm --contours -o dem.png
    expect_success render dem.pgm --legend --scale-bar --title Jacksboro -o framed.png
    expect_success view contours.pgm dem.pgm -o page.html
    expect_success plot dem.pgm -o profile.csv
    expect_success site dem.tif --count 2 -o masts.geojson
    expect_success viewshed dem.tif --observers masts.geojson -o seen.tif
    expect_success vix dem.tif --radius 1000 -o vix.tif
    expect_success tin dem.tif --max-error 5 -o mesh.ply
    expect_success compress dem.tif -o dem.ctz
    expect_warning 'a NumPy file has no place' decompress dem.ctz -o dem.npy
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

"${PYTHON:-python3}" -m venv --clear "$1"
bin=$(cd "$1/bin" && pwd)
case $2 in
    *.whl) PATH=$bin "$bin/pip" install --quiet --only-binary :all: "$2" ;;
    *) "$bin/pip" install --quiet "$2" ;;
esac
cd "$1"
try_commands
for name in $(basename -s .py "$root"/contourtools/cli/commands/[a-z]*.py); do
    grep -qx "$name" tried || fail "$name was not tried"
    test -f "share/man/man1/contourtools-$name.1" || fail "$name has no man page"
done
test -f share/man/man5/contourtools-stream.5 || fail "the stream has no man page"
echo "With no extras, every command of $2 works or names the extra that it needs."
