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

// ---- Shared by all problems ----

// What functions return. Errors are negative.
enum {
    LARMOR_OK = 0,
    // More steps are due.
    LARMOR_RUNNING = 1,
    // The error is within the tolerance.
    LARMOR_CONVERGED = 2,
    // The iteration limit came first. The result is usable, but less accurate than was asked.
    LARMOR_MAX_ITERATIONS = 3,
    // The iterate left the floating-point range, and is not a result.
    LARMOR_DIVERGED = 4,
    // The data needs no regulariser, and the weights have been set to zero.
    LARMOR_NOISELESS = 5,
    // The misfit has fallen to the level of the noise, where a Bregman iteration should end.
    LARMOR_DISCREPANCY = 6,
    LARMOR_ERROR_NULL = -1,
    // A buffer is shorter than the plan needs.
    LARMOR_ERROR_SHORT = -2,
    LARMOR_ERROR_MISALIGNED = -3,
    // A buffer that is written overlaps another.
    LARMOR_ERROR_OVERLAP = -4,
    // A struct's size is unset, or it sets fields that this release does not know.
    LARMOR_ERROR_STRUCT_SIZE = -5,
    // Not one to three axes, an empty axis, or more memory than can be addressed.
    LARMOR_ERROR_SHAPE = -6,
    // A setting is not finite, or is out of range.
    LARMOR_ERROR_PARAMETER = -7,
    // The data holds NaN or infinity.
    LARMOR_ERROR_NOT_FINITE = -8,
    // The data is too large or too small to square: for float, its peak is outside 1e-14 to 1e14.
    LARMOR_ERROR_SCALE = -9,
    // The solver is not initialised, has been moved, or is for another problem or precision.
    LARMOR_ERROR_SOLVER = -10,
    // The centre of k-space is not fully sampled, so coil maps cannot be estimated.
    LARMOR_ERROR_NO_CALIBRATION = -11,
};

// Regularisers.
enum {
    LARMOR_TGV = 0,
    LARMOR_TV = 1,
    LARMOR_UNREGULARISED = 2,
};

// Solvers, which all reach the same minimiser. One that does not suit the problem is refused
// with LARMOR_ERROR_PARAMETER, as is any but the first without a regulariser.
enum {
    LARMOR_METHOD_AUTO = 0,
    LARMOR_METHOD_PDHG = 1,
    LARMOR_METHOD_RELAXED = 2,
    LARMOR_METHOD_ADAPTIVE = 3,
    // This and the next allow no open boundary, smoothing or coil maps.
    LARMOR_METHOD_PARTIAL = 4,
    LARMOR_METHOD_PARTIAL_DUAL = 5,
    LARMOR_METHOD_CLO = 6,
    // It needs complete data and, for TGV, damping.
    LARMOR_METHOD_ACCELERATED = 7,
    // This and the next are for the _f64 functions only.
    LARMOR_METHOD_NEWTON = 8,
    // It needs what the partial methods and the accelerated one do.
    LARMOR_METHOD_NEWTON_DUAL = 9,
    // This and the rest are for the non-linear problems only, whose default it is.
    LARMOR_METHOD_EXACT = 10,
    LARMOR_METHOD_LINEARISED = 11,
    LARMOR_METHOD_INTERPOLATED = 12,
    LARMOR_METHOD_GAUSS_NEWTON = 13,
};

// One to three axes, slowest first: {2, {rows, columns}}.
typedef struct {
    uint32_t axes;
    uint32_t sizes[3];
} larmor_shape;

// Weights, in the units of the data, and when to stop.
typedef struct {
    uint32_t size;
    // Default: 10000.
    uint32_t max_iterations;
    // The relative distance from the minimiser to accept. Default: 0.01.
    float tolerance;
    // The weight of first derivatives. It has no default.
    float alpha;
    // TGV's weight of second derivatives. It has no default.
    float beta;
    // Draws TGV towards TV.
    float damping;
    // The distance between points along each axis, slowest first. Default: 1.
    float spacing[3];
    // Adds smoothing |grad u|^2 / 2. To denoise with it, inpaint without a mask.
    float smoothing;
    // For magnitude and phase, the weight of the magnitude's TV. It has no default.
    float alpha_magnitude;
    // The standard deviation of the noise. It sets the Rician floor of diffusion tensors, and
    // where a Bregman iteration stops. Default: none.
    float noise;
} larmor_settings_f32;

// Weights, in the units of the data, and when to stop.
typedef struct {
    uint32_t size;
    // Default: 10000.
    uint32_t max_iterations;
    // The relative distance from the minimiser to accept. Default: 0.01.
    double tolerance;
    // The weight of first derivatives. It has no default.
    double alpha;
    // TGV's weight of second derivatives. It has no default.
    double beta;
    // Draws TGV towards TV.
    double damping;
    // The distance between points along each axis, slowest first. Default: 1.
    double spacing[3];
    // Adds smoothing |grad u|^2 / 2. To denoise with it, inpaint without a mask.
    double smoothing;
    // For magnitude and phase, the weight of the magnitude's TV. It has no default.
    double alpha_magnitude;
    // The standard deviation of the noise. It sets the Rician floor of diffusion tensors, and
    // where a Bregman iteration stops. Default: none.
    double noise;
} larmor_settings_f64;

// The memory to set aside. It is the same on every processor, and larmor plan prints it too.
// Like larmor_shape, it will never grow.
typedef struct {
    size_t bytes;
    size_t alignment;
} larmor_need;

// A run's own state. It must stay where it was initialised.
typedef struct {
    uint64_t opaque[512];
} larmor_solver;

typedef struct {
    uint32_t size;
    // LARMOR_RUNNING, or why the run stopped.
    int32_t status;
    uint32_t iterations;
    // The latest measure of the relative distance from the minimiser; infinite before the first.
    float error;
} larmor_progress;

// The stages that a profiler is told of. Later releases may add more.
enum {
    // The step is over.
    LARMOR_STAGE_IDLE = 0,
    // Choosing steps and counting.
    LARMOR_STAGE_CONTROL = 1,
    // The TV or TGV sweep.
    LARMOR_STAGE_REGULARISER = 2,
    // The data term, with its transforms.
    LARMOR_STAGE_DATA = 3,
    // Measuring the error.
    LARMOR_STAGE_MEASURE = 4,
};

typedef void (*larmor_profiler)(void *context, uint32_t stage);

// Takes one iteration, which is bounded work. Returns LARMOR_RUNNING, or why the run stopped.
int32_t larmor_step(larmor_solver *solver);

// Says how far the run has come. Set progress->size first.
int32_t larmor_get_progress(const larmor_solver *solver, larmor_progress *progress);

// Brings the output up to date with the iterate. The run can go on afterwards.
int32_t larmor_finish(larmor_solver *solver);

// Has profiler called as each stage of a step begins, to read a cycle counter. It must not
// use the solver. NULL removes it, and so does initialising.
int32_t larmor_set_profiler(larmor_solver *solver, larmor_profiler profiler, void *context);

// ---- Denoising ----

// Minimises |u - input|^2 / 2 + R(u). Input and output are [point][channel].
typedef struct {
    uint32_t size;
    larmor_shape shape;
    // 1 for real data, 2 for complex, 3 for colour. Default: 1.
    uint32_t channels;
    // LARMOR_TGV or LARMOR_TV.
    uint32_t regulariser;
} larmor_denoise_plan;

// The workspace that larmor_denoise_init needs.
int32_t larmor_denoise_workspace_f32(const larmor_denoise_plan *plan, larmor_need *need);
int32_t larmor_denoise_workspace_f64(const larmor_denoise_plan *plan, larmor_need *need);

// Sets alpha and beta from the noise in input, as the larmor command does.
// On LARMOR_NOISELESS there is nothing to remove.
int32_t larmor_denoise_weights_f32(const larmor_denoise_plan *plan, larmor_settings_f32 *settings,
    const float *input, size_t input_len);
int32_t larmor_denoise_weights_f64(const larmor_denoise_plan *plan, larmor_settings_f64 *settings,
    const double *input, size_t input_len);

// Starts a run. The input is read at every step. The output and the workspace belong to the
// solver for as long as it is used, and the output may be read after larmor_finish.
int32_t larmor_denoise_init_f32(larmor_solver *solver, const larmor_denoise_plan *plan,
    const larmor_settings_f32 *settings, const float *input, size_t input_len, float *output,
    size_t output_len, void *workspace, size_t workspace_bytes);
int32_t larmor_denoise_init_f64(larmor_solver *solver, const larmor_denoise_plan *plan,
    const larmor_settings_f64 *settings, const double *input, size_t input_len, double *output,
    size_t output_len, void *workspace, size_t workspace_bytes);

// Starts a run on the next frame from the last result. The input may be the same buffer,
// refilled. After an error, step only if the old input is still as it was.
int32_t larmor_denoise_next_frame_f32(larmor_solver *solver, const float *input, size_t input_len);
int32_t larmor_denoise_next_frame_f64(larmor_solver *solver, const double *input, size_t input_len);

// ---- Denoising a tile at a time ----

// The problem of larmor_denoise_plan, for an image that need not be in memory.
typedef struct {
    uint32_t size;
    larmor_shape shape;
    // 1 for real data, 2 for complex, 3 for colour. Default: 1.
    uint32_t channels;
    // LARMOR_TGV or LARMOR_TV.
    uint32_t regulariser;
    // The points solved at once. Along each axis: all, or fewer and over two margins.
    larmor_shape tile;
    // The points at a tile's edge that are left to its neighbour. Default: what suits the
    // automatic weights, which is 32 for an image.
    uint32_t margin;
} larmor_tiled_plan;

// These move count scalars of an image that is [point][channel], from scalar start on. They must
// not use the solver. One that fails should note that in its context, for the loop to see.
typedef void (*larmor_reader)(void *context, size_t start, void *values, size_t count);
typedef void (*larmor_writer)(void *context, size_t start, const void *values, size_t count);

// The workspace that larmor_tiled_init needs. It depends on the tile, and not on the image.
int32_t larmor_tiled_workspace_f32(const larmor_tiled_plan *plan, larmor_need *need);
int32_t larmor_tiled_workspace_f64(const larmor_tiled_plan *plan, larmor_need *need);

// The workspace that larmor_tiled_weights needs: 9 rows of an image, or 5 planes of a volume.
int32_t larmor_tiled_weights_workspace_f32(const larmor_tiled_plan *plan, larmor_need *need);
int32_t larmor_tiled_weights_workspace_f64(const larmor_tiled_plan *plan, larmor_need *need);

// As larmor_denoise_weights, of the input that read gives.
int32_t larmor_tiled_weights_f32(const larmor_tiled_plan *plan, larmor_settings_f32 *settings,
    larmor_reader read, void *context, void *workspace, size_t workspace_bytes);
int32_t larmor_tiled_weights_f64(const larmor_tiled_plan *plan, larmor_settings_f64 *settings,
    larmor_reader read, void *context, void *workspace, size_t workspace_bytes);

// Reads the whole input once, and starts a run. A step is one iteration on one tile, and may
// write that tile and read the next. The output is whole when the run has stopped.
int32_t larmor_tiled_init_f32(larmor_solver *solver, const larmor_tiled_plan *plan,
    const larmor_settings_f32 *settings, larmor_reader read, larmor_writer write, void *context,
    void *workspace, size_t workspace_bytes);
int32_t larmor_tiled_init_f64(larmor_solver *solver, const larmor_tiled_plan *plan,
    const larmor_settings_f64 *settings, larmor_reader read, larmor_writer write, void *context,
    void *workspace, size_t workspace_bytes);

// ---- Denoising with learned dictionaries ----

// Denoises [point][channel] with a dictionary that it learns for each channel. Of the settings
// it reads the stopping, and alpha as the threshold, or else noise, from which that follows.
typedef struct {
    uint32_t size;
    larmor_shape shape;
    // Default: 1.
    uint32_t channels;
} larmor_dictionary_plan;

// The workspace that larmor_dictionary_init needs.
int32_t larmor_dictionary_workspace_f32(const larmor_dictionary_plan *plan, larmor_need *need);
int32_t larmor_dictionary_workspace_f64(const larmor_dictionary_plan *plan, larmor_need *need);

// Sets noise from input, and alpha from that, as the larmor command does.
// On LARMOR_NOISELESS there is nothing to remove.
int32_t larmor_dictionary_weights_f32(const larmor_dictionary_plan *plan,
    larmor_settings_f32 *settings, const float *input, size_t input_len);
int32_t larmor_dictionary_weights_f64(const larmor_dictionary_plan *plan,
    larmor_settings_f64 *settings, const double *input, size_t input_len);

// Starts a run. The input is read only during this call.
int32_t larmor_dictionary_init_f32(larmor_solver *solver, const larmor_dictionary_plan *plan,
    const larmor_settings_f32 *settings, const float *input, size_t input_len, float *output,
    size_t output_len, void *workspace, size_t workspace_bytes);
int32_t larmor_dictionary_init_f64(larmor_solver *solver, const larmor_dictionary_plan *plan,
    const larmor_settings_f64 *settings, const double *input, size_t input_len, double *output,
    size_t output_len, void *workspace, size_t workspace_bytes);

// Starts a run on the next frame, with the dictionaries learned so far.
// After an error nothing has changed.
int32_t larmor_dictionary_next_frame_f32(larmor_solver *solver, const float *input,
    size_t input_len);
int32_t larmor_dictionary_next_frame_f64(larmor_solver *solver, const double *input,
    size_t input_len);

// ---- Deblurring ----

// What lies beyond the edges of a blurred picture.
enum {
    // Nothing is assumed.
    LARMOR_BOUNDARY_OPEN = 0,
    // The picture wraps around: faster and smaller, but any that does not will ring.
    LARMOR_BOUNDARY_PERIODIC = 1,
};

// Minimises |kernel * u - input|^2 / 2 + R(u). Input and output are [point][channel].
// The kernel is real, centred on index N / 2, and used as given for every channel.
typedef struct {
    uint32_t size;
    larmor_shape shape;
    // As many axes as the shape, and none longer.
    larmor_shape kernel;
    // 1 for real data, 2 for complex, 3 for colour. Default: 1.
    uint32_t channels;
    uint32_t boundary;
    uint32_t regulariser;
    uint32_t method;
} larmor_deblur_plan;

// The workspace that larmor_deblur_init needs.
int32_t larmor_deblur_workspace_f32(const larmor_deblur_plan *plan, larmor_need *need);
int32_t larmor_deblur_workspace_f64(const larmor_deblur_plan *plan, larmor_need *need);

// Sets alpha and beta from the noise in input and from the kernel, as the larmor command does.
int32_t larmor_deblur_weights_f32(const larmor_deblur_plan *plan, larmor_settings_f32 *settings,
    const float *input, size_t input_len, const float *kernel, size_t kernel_len);
int32_t larmor_deblur_weights_f64(const larmor_deblur_plan *plan, larmor_settings_f64 *settings,
    const double *input, size_t input_len, const double *kernel, size_t kernel_len);

// Starts a run. Input and kernel are read only during this call. The output and the workspace
// belong to the solver for as long as it is used, and the output may be read after larmor_finish.
int32_t larmor_deblur_init_f32(larmor_solver *solver, const larmor_deblur_plan *plan,
    const larmor_settings_f32 *settings, const float *input, size_t input_len, const float *kernel,
    size_t kernel_len, float *output, size_t output_len, void *workspace, size_t workspace_bytes);
int32_t larmor_deblur_init_f64(larmor_solver *solver, const larmor_deblur_plan *plan,
    const larmor_settings_f64 *settings, const double *input, size_t input_len,
    const double *kernel, size_t kernel_len, double *output, size_t output_len, void *workspace,
    size_t workspace_bytes);

// Starts a run on the next frame from the last result. The kernel stays.
// After an error nothing has changed.
int32_t larmor_deblur_next_frame_f32(larmor_solver *solver, const float *input, size_t input_len);
int32_t larmor_deblur_next_frame_f64(larmor_solver *solver, const double *input, size_t input_len);

// ---- Finding an unknown blur ----

// Finds the kernel that blurred a picture, for larmor_deblur_init to undo. The input is
// [point][channel], and the output is the kernel: non-negative, of sum 1, centred on index N / 2.
// A step is one round of some 300 FFTs. Of the settings it reads only max_iterations.
typedef struct {
    uint32_t size;
    // Two axes.
    larmor_shape shape;
    // Two axes, each at most half as long as the shape's.
    larmor_shape kernel;
    // Default: 1.
    uint32_t channels;
} larmor_blind_plan;

// The workspace that larmor_blind_init needs.
int32_t larmor_blind_workspace_f32(const larmor_blind_plan *plan, larmor_need *need);
int32_t larmor_blind_workspace_f64(const larmor_blind_plan *plan, larmor_need *need);

// Starts a run. The input is read only during this call. The output and the workspace belong to
// the solver for as long as it is used, and the output may be read after larmor_finish.
int32_t larmor_blind_init_f32(larmor_solver *solver, const larmor_blind_plan *plan,
    const larmor_settings_f32 *settings, const float *input, size_t input_len, float *output,
    size_t output_len, void *workspace, size_t workspace_bytes);
int32_t larmor_blind_init_f64(larmor_solver *solver, const larmor_blind_plan *plan,
    const larmor_settings_f64 *settings, const double *input, size_t input_len, double *output,
    size_t output_len, void *workspace, size_t workspace_bytes);

// Starts afresh on the next frame. After an error nothing has changed.
int32_t larmor_blind_next_frame_f32(larmor_solver *solver, const float *input, size_t input_len);
int32_t larmor_blind_next_frame_f64(larmor_solver *solver, const double *input, size_t input_len);

// ---- Inpainting ----

// Minimises |mask (u - input)|^2 / 2 + R(u). Input and output are [point][channel].
// The mask has a byte for each point, not zero where it is known; other points may hold anything.
// With a mask of NULL and length 0 all are known, which is denoising with a choice of method.
typedef struct {
    uint32_t size;
    larmor_shape shape;
    // 1 for real data, 2 for complex, 3 for colour. Default: 1.
    uint32_t channels;
    // LARMOR_TGV or LARMOR_TV.
    uint32_t regulariser;
    uint32_t method;
} larmor_inpaint_plan;

// The workspace that larmor_inpaint_init needs.
int32_t larmor_inpaint_workspace_f32(const larmor_inpaint_plan *plan, larmor_need *need);
int32_t larmor_inpaint_workspace_f64(const larmor_inpaint_plan *plan, larmor_need *need);

// Sets alpha and beta from the noise in the known points, as the larmor command does.
int32_t larmor_inpaint_weights_f32(const larmor_inpaint_plan *plan, larmor_settings_f32 *settings,
    const float *input, size_t input_len, const uint8_t *mask, size_t mask_len);
int32_t larmor_inpaint_weights_f64(const larmor_inpaint_plan *plan, larmor_settings_f64 *settings,
    const double *input, size_t input_len, const uint8_t *mask, size_t mask_len);

// Starts a run. Input and mask are read only during this call. The output and the workspace
// belong to the solver for as long as it is used, and the output may be read after larmor_finish.
int32_t larmor_inpaint_init_f32(larmor_solver *solver, const larmor_inpaint_plan *plan,
    const larmor_settings_f32 *settings, const float *input, size_t input_len, const uint8_t *mask,
    size_t mask_len, float *output, size_t output_len, void *workspace, size_t workspace_bytes);
int32_t larmor_inpaint_init_f64(larmor_solver *solver, const larmor_inpaint_plan *plan,
    const larmor_settings_f64 *settings, const double *input, size_t input_len,
    const uint8_t *mask, size_t mask_len, double *output, size_t output_len, void *workspace,
    size_t workspace_bytes);

// Starts a run on the next frame from the last result. The mask may differ.
// After an error nothing has changed.
int32_t larmor_inpaint_next_frame_f32(larmor_solver *solver, const float *input, size_t input_len,
    const uint8_t *mask, size_t mask_len);
int32_t larmor_inpaint_next_frame_f64(larmor_solver *solver, const double *input, size_t input_len,
    const uint8_t *mask, size_t mask_len);

// ---- Cartesian SENSE ----

// What the masks of a plan may look like.
enum {
    LARMOR_MASK_POINTS = 0,
    // Whole lines along the last axis: faster and smaller.
    LARMOR_MASK_LINES = 1,
};

// Minimises |mask FFT(maps u) - kspace|^2 / 2 + R(u), with a unitary FFT centred on index N / 2.
// K-space is [coil][point], maps are [set][coil][point] and the output is [point][set],
// all complex. The mask has a byte for each point, not zero where it was sampled.
typedef struct {
    uint32_t size;
    larmor_shape shape;
    // Default: 1.
    uint32_t coils;
    // Default: 1.
    uint32_t map_sets;
    uint32_t mask_kind;
    uint32_t regulariser;
    uint32_t method;
} larmor_sense_plan;

// The workspace that larmor_sense_init needs.
int32_t larmor_sense_workspace_f32(const larmor_sense_plan *plan, larmor_need *need);
int32_t larmor_sense_workspace_f64(const larmor_sense_plan *plan, larmor_need *need);

// Starts a run. K-space and mask are read only during this call, and the maps at every step.
// The output and the workspace belong to the solver for as long as it is used, and the output
// may be read after larmor_finish.
int32_t larmor_sense_init_f32(larmor_solver *solver, const larmor_sense_plan *plan,
    const larmor_settings_f32 *settings, const float *kspace, size_t kspace_len,
    const uint8_t *mask, size_t mask_len, const float *maps, size_t maps_len, float *output,
    size_t output_len, void *workspace, size_t workspace_bytes);
int32_t larmor_sense_init_f64(larmor_solver *solver, const larmor_sense_plan *plan,
    const larmor_settings_f64 *settings, const double *kspace, size_t kspace_len,
    const uint8_t *mask, size_t mask_len, const double *maps, size_t maps_len, double *output,
    size_t output_len, void *workspace, size_t workspace_bytes);

// Starts a run on the next frame from the last result. The mask may differ.
// After an error nothing has changed.
int32_t larmor_sense_next_frame_f32(larmor_solver *solver, const float *kspace, size_t kspace_len,
    const uint8_t *mask, size_t mask_len);
int32_t larmor_sense_next_frame_f64(larmor_solver *solver, const double *kspace, size_t kspace_len,
    const uint8_t *mask, size_t mask_len);

// The workspace that larmor_sense_calibrate needs. The solver can use the same memory afterwards.
int32_t larmor_sense_calibrate_workspace_f32(const larmor_sense_plan *plan, larmor_need *need);
int32_t larmor_sense_calibrate_workspace_f64(const larmor_sense_plan *plan, larmor_need *need);

// Estimates the coil maps and sets alpha and beta, as the larmor command does. If
// plan->map_sets is 2 and the object does not fold over, it becomes 1.
// On LARMOR_NOISELESS, go on with LARMOR_UNREGULARISED.
int32_t larmor_sense_calibrate_f32(larmor_sense_plan *plan, larmor_settings_f32 *settings,
    const float *kspace, size_t kspace_len, const uint8_t *mask, size_t mask_len, float *maps,
    size_t maps_len, void *workspace, size_t workspace_bytes);
int32_t larmor_sense_calibrate_f64(larmor_sense_plan *plan, larmor_settings_f64 *settings,
    const double *kspace, size_t kspace_len, const uint8_t *mask, size_t mask_len, double *maps,
    size_t maps_len, void *workspace, size_t workspace_bytes);

// ---- Image and coil maps together ----

// Finds an image and its coil maps by the linearised Bregman iteration, with no calibration.
// K-space, mask and output are as for SENSE with one set of maps. Of the settings it reads
// noise, the spacing and the stopping, whose tolerance defaults to 0.001, and takes alpha as
// a multiple of its own weights, by default 1.
typedef struct {
    uint32_t size;
    larmor_shape shape;
    // Default: 1.
    uint32_t coils;
    uint32_t mask_kind;
    // LARMOR_TV, or LARMOR_UNREGULARISED for gradient descent. It has no default.
    uint32_t regulariser;
} larmor_joint_plan;

// The workspace that larmor_joint_init needs.
int32_t larmor_joint_workspace_f32(const larmor_joint_plan *plan, larmor_need *need);
int32_t larmor_joint_workspace_f64(const larmor_joint_plan *plan, larmor_need *need);

// The workspace that larmor_joint_weights needs. The solver can use the same memory afterwards.
int32_t larmor_joint_weights_workspace_f32(const larmor_joint_plan *plan, larmor_need *need);
int32_t larmor_joint_weights_workspace_f64(const larmor_joint_plan *plan, larmor_need *need);

// Sets noise from the scan, as the larmor command does. The run chooses its other weights.
int32_t larmor_joint_weights_f32(const larmor_joint_plan *plan, larmor_settings_f32 *settings,
    const float *kspace, size_t kspace_len, const uint8_t *mask, size_t mask_len, void *workspace,
    size_t workspace_bytes);
int32_t larmor_joint_weights_f64(const larmor_joint_plan *plan, larmor_settings_f64 *settings,
    const double *kspace, size_t kspace_len, const uint8_t *mask, size_t mask_len, void *workspace,
    size_t workspace_bytes);

// Starts a run, with buffers as for larmor_sense_init.
int32_t larmor_joint_init_f32(larmor_solver *solver, const larmor_joint_plan *plan,
    const larmor_settings_f32 *settings, const float *kspace, size_t kspace_len,
    const uint8_t *mask, size_t mask_len, float *output, size_t output_len, void *workspace,
    size_t workspace_bytes);
int32_t larmor_joint_init_f64(larmor_solver *solver, const larmor_joint_plan *plan,
    const larmor_settings_f64 *settings, const double *kspace, size_t kspace_len,
    const uint8_t *mask, size_t mask_len, double *output, size_t output_len, void *workspace,
    size_t workspace_bytes);

// Starts afresh on the next frame. The mask may differ. After an error nothing has changed.
int32_t larmor_joint_next_frame_f32(larmor_solver *solver, const float *kspace, size_t kspace_len,
    const uint8_t *mask, size_t mask_len);
int32_t larmor_joint_next_frame_f64(larmor_solver *solver, const double *kspace, size_t kspace_len,
    const uint8_t *mask, size_t mask_len);

// Writes the present maps, [coil][point], complex, with a root sum of squares of 1.
int32_t larmor_joint_maps_f32(larmor_solver *solver, float *maps, size_t maps_len);
int32_t larmor_joint_maps_f64(larmor_solver *solver, double *maps, size_t maps_len);

// ---- Classification ----

// A classifier's activations, its losses, and its regulariser.
enum {
    LARMOR_RECTIFIER = 0,
    LARMOR_SMOOTH_MAX = 1,
    LARMOR_SOFT_MAX = 2,
    LARMOR_CROSS_ENTROPY = 0,
    LARMOR_SQUARED_LOSS = 1,
    LARMOR_NUCLEAR_NORM = 0,
};

// A neural network whose ranks grow as it learns. Of the settings, training reads damping,
// max_iterations (default: 30 passes, and at least 2000), and alpha as a multiple of its own
// weight, by default 1. Its usual end is LARMOR_MAX_ITERATIONS.
typedef struct {
    uint32_t size;
    // Of one sample.
    larmor_shape shape;
    uint32_t classes;
    // The widths of the hidden layers, up to the first 0.
    uint32_t hidden[31];
    uint32_t activation;
    // This and the rest are for training alone.
    uint32_t samples;
    // The samples in a step, such as 64. 0 takes all, with backtracking and no inertia.
    uint32_t batch;
    uint32_t loss;
    // LARMOR_NUCLEAR_NORM, or LARMOR_UNREGULARISED for gradient descent.
    uint32_t regulariser;
} larmor_classify_plan;

// The workspace that larmor_classify_init needs.
int32_t larmor_classify_workspace_f32(const larmor_classify_plan *plan, larmor_need *need);
int32_t larmor_classify_workspace_f64(const larmor_classify_plan *plan, larmor_need *need);

// The scalars that hold a model of any ranks.
int32_t larmor_classify_model_len(const larmor_classify_plan *plan, size_t *len);

// Starts training. Samples lie end to end, labels count from 0, and both must outlive the run.
// larmor_finish writes the model: each layer's rank, each feature's mean, each feature's gain,
// and each layer's two factors. The zeros after those need not be kept.
int32_t larmor_classify_init_f32(larmor_solver *solver, const larmor_classify_plan *plan,
    const larmor_settings_f32 *settings, const float *samples, size_t samples_len,
    const uint32_t *labels, size_t labels_len, float *model, size_t model_len, void *workspace,
    size_t workspace_bytes);
int32_t larmor_classify_init_f64(larmor_solver *solver, const larmor_classify_plan *plan,
    const larmor_settings_f64 *settings, const double *samples, size_t samples_len,
    const uint32_t *labels, size_t labels_len, double *model, size_t model_len, void *workspace,
    size_t workspace_bytes);

// The workspace that larmor_classify_predict needs.
int32_t larmor_classify_predict_workspace_f32(const larmor_classify_plan *plan, larmor_need *need);
int32_t larmor_classify_predict_workspace_f64(const larmor_classify_plan *plan, larmor_need *need);

// Writes the classes of count samples. It needs no solver, and the model may be in flash.
int32_t larmor_classify_predict_f32(const larmor_classify_plan *plan, const float *model,
    size_t model_len, const float *samples, size_t samples_len, uint32_t *classes, size_t count,
    void *workspace, size_t workspace_bytes);
int32_t larmor_classify_predict_f64(const larmor_classify_plan *plan, const double *model,
    size_t model_len, const double *samples, size_t samples_len, uint32_t *classes, size_t count,
    void *workspace, size_t workspace_bytes);

// ---- Quantitative maps ----

// Ways from frames to maps.
enum {
    LARMOR_QMRI_DICTIONARY = 0,
    LARMOR_QMRI_ONE_STEP = 1,
    // Levenberg-Marquardt without a regulariser.
    LARMOR_QMRI_LM = 2,
    LARMOR_QMRI_BLIP = 3,
    LARMOR_QMRI_MATCH = 4,
};

// Fits the Bloch model to k-space that is [frame][coil][point], complex, with masks that are
// [frame][point]. Each frame's pulse is four numbers: flip angle and phase in degrees, and TR
// and TE in ms. The output is the complex densities, and then all T1 and all T2 in ms.
// Of the settings it reads noise, by default estimated, the spacing and the stopping, which
// defaults to 1000 iterations, and takes alpha as a multiple of its own weights, by default 1.
typedef struct {
    uint32_t size;
    larmor_shape shape;
    uint32_t frames;
    // Default: 1.
    uint32_t coils;
    uint32_t mask_kind;
    uint32_t method;
    // This and the next two are 0 or 1.
    uint32_t real_density;
    uint32_t exact_hessian;
    // The magnetisation starts at (0, 0, 1), and not inverted.
    uint32_t from_equilibrium;
} larmor_qmri_plan;

// The workspace that larmor_qmri_init needs.
int32_t larmor_qmri_workspace_f32(const larmor_qmri_plan *plan, larmor_need *need);
int32_t larmor_qmri_workspace_f64(const larmor_qmri_plan *plan, larmor_need *need);

// Starts a run, which takes as long as several steps. All inputs are read only during this call.
// One coil needs no maps: NULL, 0.
int32_t larmor_qmri_init_f32(larmor_solver *solver, const larmor_qmri_plan *plan,
    const larmor_settings_f32 *settings, const float *pulses, size_t pulses_len,
    const float *kspace, size_t kspace_len, const uint8_t *masks, size_t masks_len,
    const float *maps, size_t maps_len, float *output, size_t output_len, void *workspace,
    size_t workspace_bytes);
int32_t larmor_qmri_init_f64(larmor_solver *solver, const larmor_qmri_plan *plan,
    const larmor_settings_f64 *settings, const double *pulses, size_t pulses_len,
    const double *kspace, size_t kspace_len, const uint8_t *masks, size_t masks_len,
    const double *maps, size_t maps_len, double *output, size_t output_len, void *workspace,
    size_t workspace_bytes);

// ---- Magnitude and phase ----

// Minimises |mask FFT(maps r exp(i p)) - kspace|^2 / 2 + alpha_magnitude TV(r) + R(p) over
// r >= 0 and p. K-space and maps are [coil][point], complex, as for SENSE. The output is all
// magnitudes r, and then all phases p from -pi to pi.
typedef struct {
    uint32_t size;
    larmor_shape shape;
    // Default: 1.
    uint32_t coils;
    uint32_t mask_kind;
    // The phase's: LARMOR_TGV or LARMOR_TV.
    uint32_t regulariser;
    uint32_t method;
} larmor_phase_plan;

// The workspace that larmor_phase_init needs.
int32_t larmor_phase_workspace_f32(const larmor_phase_plan *plan, larmor_need *need);
int32_t larmor_phase_workspace_f64(const larmor_phase_plan *plan, larmor_need *need);

// The workspace that larmor_phase_weights needs. The solver can use the same memory afterwards.
int32_t larmor_phase_weights_workspace_f32(const larmor_phase_plan *plan, larmor_need *need);
int32_t larmor_phase_weights_workspace_f64(const larmor_phase_plan *plan, larmor_need *need);

// Sets alpha_magnitude, alpha and beta from the scan, as the larmor command does. They
// suit maps of unit norm, such as those from larmor_sense_calibrate.
int32_t larmor_phase_weights_f32(const larmor_phase_plan *plan, larmor_settings_f32 *settings,
    const float *kspace, size_t kspace_len, const uint8_t *mask, size_t mask_len, void *workspace,
    size_t workspace_bytes);
int32_t larmor_phase_weights_f64(const larmor_phase_plan *plan, larmor_settings_f64 *settings,
    const double *kspace, size_t kspace_len, const uint8_t *mask, size_t mask_len, void *workspace,
    size_t workspace_bytes);

// Starts a run, with buffers as for larmor_sense_init. One coil needs no maps: NULL, 0.
int32_t larmor_phase_init_f32(larmor_solver *solver, const larmor_phase_plan *plan,
    const larmor_settings_f32 *settings, const float *kspace, size_t kspace_len,
    const uint8_t *mask, size_t mask_len, const float *maps, size_t maps_len, float *output,
    size_t output_len, void *workspace, size_t workspace_bytes);
int32_t larmor_phase_init_f64(larmor_solver *solver, const larmor_phase_plan *plan,
    const larmor_settings_f64 *settings, const double *kspace, size_t kspace_len,
    const uint8_t *mask, size_t mask_len, const double *maps, size_t maps_len, double *output,
    size_t output_len, void *workspace, size_t workspace_bytes);

// Starts afresh on the next frame. The mask may differ. After an error nothing has changed.
int32_t larmor_phase_next_frame_f32(larmor_solver *solver, const float *kspace, size_t kspace_len,
    const uint8_t *mask, size_t mask_len);
int32_t larmor_phase_next_frame_f64(larmor_solver *solver, const double *kspace, size_t kspace_len,
    const uint8_t *mask, size_t mask_len);

// Sets len velocities to venc times the difference of two phases over pi, taken the shorter
// way round.
int32_t larmor_phase_velocity_f32(const float *phase, const float *reference, float venc,
    float *output, size_t len);
int32_t larmor_phase_velocity_f64(const double *phase, const double *reference, double venc,
    double *output, size_t len);

// ---- Diffusion tensors ----

// Minimises |m(s0 exp(-b g'Dg)) - signals|^2 / 2 + R(b_max D) over s0 and positive semi-definite
// D, where m is the mean of a magnitude in noise. Signals are [volume][point]; one that is not
// positive and finite counts as missing. Gradients are [volume][x, y, z, b]. The mask has a byte
// for each point, zero where no fit is wanted, or is NULL, 0. The output is
// [point][xx, xy, xz, yy, yz, zz] along the gradients' axes, and 0 where there is no fit.
typedef struct {
    uint32_t size;
    larmor_shape shape;
    uint32_t volumes;
    // With LARMOR_UNREGULARISED, initialising fits each voxel on its own and ends the run.
    uint32_t regulariser;
    uint32_t method;
} larmor_dti_plan;

// The workspace that larmor_dti_init needs.
int32_t larmor_dti_workspace_f32(const larmor_dti_plan *plan, larmor_need *need);
int32_t larmor_dti_workspace_f64(const larmor_dti_plan *plan, larmor_need *need);

// Sets noise, alpha and beta from the scan, as the larmor command does. The mask should
// leave out the background.
int32_t larmor_dti_weights_f32(const larmor_dti_plan *plan, larmor_settings_f32 *settings,
    const float *signals, size_t signals_len, const float *gradients, size_t gradients_len,
    const uint8_t *mask, size_t mask_len);
int32_t larmor_dti_weights_f64(const larmor_dti_plan *plan, larmor_settings_f64 *settings,
    const double *signals, size_t signals_len, const double *gradients, size_t gradients_len,
    const uint8_t *mask, size_t mask_len);

// Starts a run from a log-linear fit. Signals, gradients and mask must stay as they are for as
// long as the solver is used. The output may be read after larmor_finish.
int32_t larmor_dti_init_f32(larmor_solver *solver, const larmor_dti_plan *plan,
    const larmor_settings_f32 *settings, const float *signals, size_t signals_len,
    const float *gradients, size_t gradients_len, const uint8_t *mask, size_t mask_len,
    float *output, size_t output_len, void *workspace, size_t workspace_bytes);
int32_t larmor_dti_init_f64(larmor_solver *solver, const larmor_dti_plan *plan,
    const larmor_settings_f64 *settings, const double *signals, size_t signals_len,
    const double *gradients, size_t gradients_len, const uint8_t *mask, size_t mask_len,
    double *output, size_t output_len, void *workspace, size_t workspace_bytes);

// From the 6 values of each of count tensors, sets 7 measures: FA, MD, AD, RD, and x, y and z
// of the principal direction.
int32_t larmor_dti_measures_f32(const float *tensors, float *measures, size_t count);
int32_t larmor_dti_measures_f64(const double *tensors, double *measures, size_t count);

#ifdef __cplusplus
}
#endif

#endif
