// Larmor: variational image and MRI reconstruction without a heap.
// Generated from firmware/abi. SPDX-License-Identifier: MIT OR Apache-2.0
//
// Every problem goes the same way:
//   larmor_X_workspace    how much memory to set aside
//   larmor_X_weights      chooses settings from the data, where a problem needs that
//   larmor_X_init         checks everything, and starts a run in that memory
//   larmor_step           one iteration, for as long as it returns LARMOR_RUNNING
//   larmor_finish         brings the output up to date
//   larmor_X_next_frame   starts a run on new data, where a problem takes frames
//
// A frame that is refused leaves no trace in the next. A run that would start from the last result
// starts afresh if that is not finite, or is over a hundred times as large as the new frame.
//
// There is no global state and nothing to free. Different solvers may run on different threads.
// Arrays are in C order, and complex numbers are interleaved, real part first. A length counts
// scalars, and may be more than is needed. A buffer that is written must not overlap any other.
// A struct that starts with `size` may grow in later releases: set `size` to its sizeof, and leave
// the fields that you do not set at zero, which stands for their defaults.

#ifndef LARMOR_H
#define LARMOR_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif
