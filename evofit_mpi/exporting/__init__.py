"""The files of resamples that `evofit export` writes: evofit's own, sigmond's and HadSpec's."""
