//! A solver's exact input and output as a C header, by which firmware checks its own build.

use std::fmt::Write;

use larmor_kernel::Shape;
use larmor_kernel::problem::{MaskKind, Settings};

use super::{Float, Precision, Regulariser, Solver};
use crate::words::join;

/// What a problem's `init` function takes.
pub(crate) enum Input<'a, T> {
    Values(&'a [T]),
    Mask(&'a [u8]),
    Labels(&'a [u32]),
    /// Not an argument, but a field of the settings that only this problem reads.
    Setting(T),
}

/// One run of the kernel, in the words of `larmor.h`.
pub(crate) struct Run<'a, T> {
    /// The `X` of `larmor_X_init`.
    pub problem: &'static str,
    pub shape: Shape,
    pub regulariser: Regulariser,
    pub solver: Solver,
    /// The plan's other fields.
    pub plan: Vec<(&'static str, String)>,
    pub settings: Settings<T>,
    /// In the order of the arguments.
    pub inputs: Vec<(&'static str, Input<'a, T>)>,
    /// For one worker.
    pub workspace_len: usize,
    pub output: &'a [T],
}

/// The header, with `@` for its name and `$` for that in capitals.
#[derive(Clone, Debug)]
pub(crate) struct TestVector(String);

impl TestVector {
    pub fn new<T: Float>(run: &Run<T>, iterations: u32) -> Self {
        let (scalar, suffix) = match T::PRECISION {
            Precision::F32 => ("float", "f32"),
            Precision::F64 => ("double", "f64"),
        };
        let (mut arrays, mut arguments, mut input_bytes) = (String::new(), String::new(), 0);
        let mut settings = settings_fields(&run.settings);
        for (name, input) in &run.inputs {
            let (kind, bytes, values): (_, _, Vec<_>) = match *input {
                Input::Setting(value) => {
                    settings += &fields(&[(*name, literal(value))]);
                    continue;
                }
                Input::Mask([]) | Input::Values([]) => {
                    arguments += "NULL, 0, ";
                    continue;
                }
                Input::Values(values) => (scalar, size_of_val(values), literals(values)),
                Input::Labels(labels) => (
                    "uint32_t",
                    size_of_val(labels),
                    labels.iter().map(u32::to_string).collect(),
                ),
                Input::Mask(mask) => (
                    "uint8_t",
                    mask.len(),
                    mask.iter().map(u8::to_string).collect(),
                ),
            };
            arrays += &array(kind, name, &values);
            let _ = write!(arguments, "@_{name}, {}, ", values.len());
            input_bytes += bytes;
        }
        arrays += &array(scalar, "expected", &literals(run.output));
        let (problem, version) = (run.problem, env!("CARGO_PKG_VERSION"));
        let plan = plan_fields(run);
        let (points, output_len, output_bytes) = (
            run.shape.points(),
            run.output.len(),
            size_of_val(run.output),
        );
        let workspace_bytes = run.workspace_len * size_of::<T>();
        Self(format!(
            "\
// A test vector for Larmor {version}. Pass &@ to larmor_verify.

#ifndef LARMOR_VECTOR_$_H
#define LARMOR_VECTOR_$_H

#include \"larmor_verify.h\"

#define $_OUTPUT_BYTES {output_bytes}
#define $_WORKSPACE_BYTES {workspace_bytes}

static const larmor_{problem}_plan @_plan = {{
    .size = sizeof(larmor_{problem}_plan),
{plan}}};

static const larmor_settings_{suffix} @_settings = {{
    .size = sizeof(larmor_settings_{suffix}),
{settings}}};

{arrays}\
static inline int32_t @_query(larmor_need *need) {{
    return larmor_{problem}_workspace_{suffix}(&@_plan, need);
}}

static inline int32_t @_start(larmor_solver *solver, void *output, void *workspace) {{
    return larmor_{problem}_init_{suffix}(solver, &@_plan, &@_settings,
        {arguments}({scalar} *)output, {output_len},
        workspace, $_WORKSPACE_BYTES);
}}

static const larmor_vector @ = {{
    .points = {points},
    .input_bytes = {input_bytes},
    .output_bytes = $_OUTPUT_BYTES,
    .workspace_bytes = $_WORKSPACE_BYTES,
    .iterations = {iterations},
    .expected = @_expected,
    .query = @_query,
    .start = @_start,
}};

#endif
"
        ))
    }

    /// The header, with C names made from `stem`.
    pub fn named(&self, stem: &str) -> String {
        let mut name = stem.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        if !name.starts_with(|c: char| c.is_ascii_alphabetic()) {
            name.insert_str(0, "vector_");
        }
        self.0
            .replace('@', &name)
            .replace('$', &name.to_uppercase())
    }
}

fn fields<'a>(pairs: impl IntoIterator<Item = &'a (&'static str, String)>) -> String {
    pairs
        .into_iter()
        .map(|(name, value)| format!("    .{name} = {value},\n"))
        .collect()
}

/// A shape as C initialises it.
pub(crate) fn shape_literal(shape: Shape) -> String {
    format!("{{{}, {{{}}}}}", shape.axes(), join(shape.sizes(), ", "))
}

/// A kind of mask as C names it.
pub(crate) fn mask_literal(kind: MaskKind) -> String {
    match kind {
        MaskKind::Lines => "LARMOR_MASK_LINES".into(),
        _ => "LARMOR_MASK_POINTS".into(),
    }
}

fn plan_fields<T>(run: &Run<T>) -> String {
    let shape = [("shape", shape_literal(run.shape))];
    // The default is left out, since the plan for denoising has no such field.
    let method = (run.solver != Solver::Auto).then(|| {
        let name = run.solver.name().replace('-', "_").to_uppercase();
        ("method", format!("LARMOR_METHOD_{name}"))
    });
    let regulariser = match run.regulariser {
        // Finding a blur has no choice, and no such field.
        _ if run.problem == "blind" => None,
        Regulariser::Tgv => Some("LARMOR_TGV"),
        Regulariser::Tv => Some("LARMOR_TV"),
        // Nor have the problems with a dictionary.
        Regulariser::Dictionary => None,
        Regulariser::None => Some("LARMOR_UNREGULARISED"),
    };
    let is_stated = run.plan.iter().any(|field| field.0 == "regulariser");
    let regulariser = regulariser
        .filter(|_| !is_stated)
        .map(|name| ("regulariser", name.into()));
    fields(
        shape
            .iter()
            .chain(&run.plan)
            .chain(&regulariser)
            .chain(&method),
    )
}

fn settings_fields<T: Float>(
    Settings {
        weights,
        stopping,
        smoothing,
        ..
    }: &Settings<T>,
) -> String {
    // In C a tolerance of 0 stands for the default.
    let tolerance = stopping.tolerance.max(T::min_positive_value());
    fields(&[
        ("max_iterations", stopping.max_iterations.to_string()),
        ("tolerance", literal(tolerance)),
        ("alpha", literal(weights.alpha)),
        ("beta", literal(weights.beta)),
        ("damping", literal(weights.damping)),
        (
            "spacing",
            format!("{{{}}}", literals(&weights.spacing).join(", ")),
        ),
        ("smoothing", literal(*smoothing)),
    ])
}

fn array(kind: &str, name: &str, values: &[String]) -> String {
    let lines: String = values
        .chunks(6)
        .map(|line| format!("    {},\n", line.join(", ")))
        .collect();
    format!("LARMOR_VECTOR_DATA static const {kind} @_{name}[] = {{\n{lines}}};\n\n")
}

fn literals<T: Float>(values: &[T]) -> Vec<String> {
    values.iter().copied().map(literal).collect()
}

/// In hexadecimal, which every C compiler must read exactly. Decimals it may round either way.
fn literal<T: Float>(value: T) -> String {
    let (mantissa, exponent, sign) = value.integer_decode();
    let exponent = if mantissa == 0 { 0 } else { exponent };
    let sign = if sign < 0 { "-" } else { "" };
    let suffix = if T::PRECISION == Precision::F32 {
        "f"
    } else {
        ""
    };
    format!("{sign}0x{mantissa:x}p{exponent}{suffix}")
}
