"""The weights of the pretrained network: downloading, keeping, checking and reading them."""
