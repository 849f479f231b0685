"""The solver for thin plates and membranes: it minimises a stencil energy plus any springs."""
