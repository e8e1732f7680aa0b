//! Variational image and MRI reconstruction on a host.
