#!/usr/bin/env bash
# Runs dem and every path of the thesis's flowchart on the sample quad, and leaves DEMs, images, metrics and a page
# of all the stages in a folder. Then makes a DEM from the sample scan.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
mkdir -p "$1" && cd "$1"

path() {  # a name, and the filters that follow dlg2pgm
    echo "dlg2pgm jacksboro.opt.gz | $2" >&2
    bash -o pipefail -c "contourtools ${2//| /| contourtools } -o $1.pgm" < contours.pgm
    contourtools convert "$1.pgm" -o "$1.tif"
    contourtools render "$1.pgm" -o "$1.png"
    surfaces+=("$1.pgm" --label "$2")
}

surfaces=()
python "$root/tools/make_samples.py" --truth truth.tif
contourtools dlg2pgm "$root/sample_data/jacksboro.opt.gz" -o contours.pgm
contourtools render contours.pgm -o contours.png

path thinplate 'thinplate --springs 0.5'
path ic 'ic | thinplate --springs 0.5'
path gradlines 'ic | thinplate | gradlines | thinplate'
path mic 'mic | smooth --passes 5'
path fastspline 'fastspline | smooth --interpolate'
path dem 'dem'

contourtools metrics "${surfaces[@]}" --reference truth.tif -o metrics.txt
contourtools view --title "The thesis's flowchart" -o flowchart.html \
    contours.pgm --label dlg2pgm \
    <(contourtools ic contours.pgm) --label ic \
    <(contourtools gradlines ic.pgm) --label 'ic | thinplate --springs 0.5 | gradlines' \
    truth.tif --label 'the true ground' "${surfaces[@]}"

echo "scan sheet.jpg | dlg2pgm | dem" >&2
contourtools scan "$root/sample_data/sheet.jpg" --interval 20 --reference "$root/sample_data/sheet_today.tif" \
    --preview sheet-preview.png | contourtools dlg2pgm --cell 6 | contourtools dem -o sheet.tif
contourtools render sheet.tif -o sheet.png

echo "The DEMs, their images and metrics.txt are in $1/; open $1/flowchart.html in a browser" >&2
