"""Each paper's study, run through the product, beside the figures that the paper prints."""
