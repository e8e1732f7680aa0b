//! Variational image and MRI reconstruction without a heap.
#![no_std]
