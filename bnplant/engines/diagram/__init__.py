"""Decision diagrams: order, compilation, passes and cut sets. Nothing here knows of pgmpy."""
