# Seamless DEMs of a folder of contour maps, with a picture and a mesh of each and one GeoTIFF of them all.
# Copy it beside the folder and run `make -j`. Any of these can be set on the command line.
QUADS    = quads
CELL     = 10
PIPELINE = dem
ERROR    = 1

.PHONY: all products

# A tile depends on its neighbours and on the options, which batch knows and Make does not. So batch always runs.
# It touches only the stale tiles. Water and open sea make none, so a second Make looks at which there are.
all:
	contourtools batch $(QUADS) --pipeline '$(PIPELINE)' --cell $(CELL) --overlap 1 --out-dir dems
	$(MAKE) -f $(firstword $(MAKEFILE_LIST)) products

DEMS := $(wildcard dems/*.pgm)

products: region.tif $(DEMS:dems/%.pgm=pictures/%.png) $(DEMS:dems/%.pgm=meshes/%.ply)

pictures/%.png: dems/%.pgm | pictures
	contourtools render $< -o $@

meshes/%.ply: dems/%.pgm | meshes
	contourtools tin $< --max-error $(ERROR) --match-edges -o $@

region.tif: $(DEMS)
	contourtools mosaic dems -o $@

pictures meshes:
	mkdir $@
