//! Low-rank matrices and line spectra from few coarse, noisy samples.
