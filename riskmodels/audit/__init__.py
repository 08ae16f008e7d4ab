"""Judge margins by Knott and Polenghi's method, whoever set them."""
