# Seamless DEMs of a folder of contour maps, with a picture and a mesh of each and one GeoTIFF of them all.
# Copy it beside the folder and run `make -j`. Any of these can be set on the command line.
QUADS    = quads
CELL     = 10
PIPELINE = dem
ERROR    = 1

.PHONY: all tiles products
THIS := $(firstword $(MAKEFILE_LIST))

# Water and open sea make no tile, so a second Make looks at which there are. A bad quad or product does not stop
# the rest: it is named, and Make fails at the end.
all:
	@$(MAKE) -f $(THIS) tiles; status=$$?; $(MAKE) -f $(THIS) --keep-going products && exit $$status

# A tile depends on its neighbours and on the options, which batch knows and Make does not. So batch always runs.
# It touches only the stale tiles.
tiles:
	contourtools batch $(QUADS) --pipeline '$(PIPELINE)' --cell $(CELL) --overlap 1 --out-dir dems

# A file for each tile, in the folder $1 and with the suffix $2. Spaces and colons in a name are escaped for Make.
for_each_tile = $(shell ls dems 2> /dev/null | sed -n 's/[ :]/\\&/g; s|\(.*\)\.pgm$$|$1/\1.$2|p')
DEMS := $(call for_each_tile,dems,pgm)

products: $(if $(DEMS),region.tif) $(call for_each_tile,pictures,png) $(call for_each_tile,meshes,ply)

pictures/%.png: dems/%.pgm | pictures
	contourtools render "$<" -o "$@"

meshes/%.ply: dems/%.pgm | meshes
	contourtools tin "$<" --max-error $(ERROR) --match-edges -o "$@"

region.tif: $(DEMS)
	contourtools mosaic dems -o $@

pictures meshes:
	mkdir $@
