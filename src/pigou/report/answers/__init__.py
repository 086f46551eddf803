"""Each model's answer in plain words, with its main figures. `catalog` lists them."""
