//! Calibration against simulated scans whose maps and noise are known.

mod coil_transform;
mod maps;
mod noise;
mod simulation;
mod weights;
