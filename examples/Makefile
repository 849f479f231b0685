# Seamless DEMs of a folder of DLG quads, with a picture and a mesh of each and one GeoTIFF of them all.
# Copy it beside the folder and run `make -j`. Any of these can be set on the command line.
QUADS    = quads
CELL     = 10
PIPELINE = dem
ERROR    = 1

# Hydrography (HY) adds streams and lakes, and makes no tile of its own.
NAMES := $(patsubst $(QUADS)/%.opt.gz,%,$(filter-out %.HY.opt.gz,$(wildcard $(QUADS)/*.opt.gz)))
DEMS  := $(NAMES:%=dems/%.pgm)

.PHONY: all batch
all: region.tif $(NAMES:%=pictures/%.png) $(NAMES:%=meshes/%.ply)

# A tile depends on its neighbours and on the options, which batch knows and Make does not. So batch always runs.
# It touches only the stale tiles, and the empty recipe below has Make look at their times afterwards.
batch:
	contourtools batch $(QUADS) --pipeline '$(PIPELINE)' --cell $(CELL) --overlap 1 --out-dir dems
$(DEMS): batch ;

pictures/%.png: dems/%.pgm | pictures
	contourtools render $< -o $@

meshes/%.ply: dems/%.pgm | meshes
	contourtools tin $< --max-error $(ERROR) --match-edges -o $@

region.tif: $(DEMS)
	contourtools mosaic dems -o $@

pictures meshes:
	mkdir $@
