//! A solver's exact input and output as a C header, by which firmware checks its own build.

use std::fmt::{Display, Write};

use larmor_kernel::Shape;
use larmor_kernel::problem::{MaskKind, Settings};

use super::names::{MASK_KINDS, name_of};
use super::{Float, Precision, Regulariser, Solver};
use crate::words::join;

/// The call of a problem's `init` function, as pieces of C. Each list keeps the order of the calls
/// that fill it, so add the inputs in the order of the function's arguments.
#[derive(Default)]
pub(crate) struct Run {
    /// The `X` of `larmor_X_init`.
    problem: &'static str,
    /// What follows it in that name alone.
    variant: &'static str,
    points: usize,
    plan: String,
    settings: String,
    arrays: String,
    arguments: String,
    input_bytes: usize,
    /// A stream's `larmor_vector_readout`s, a line each.
    readouts: String,
}

impl Run {
    pub fn new<T: Float>(problem: &'static str, shape: Shape, settings: Settings<T>) -> Self {
        let (weights, stopping) = (settings.weights, settings.stopping);
        // In C a tolerance of 0 stands for the default.
        let tolerance = stopping.tolerance.max(T::min_positive_value());
        let spacing = format!("{{{}}}", weights.spacing.map(literal).join(", "));
        let settings = [
            field("max_iterations", &stopping.max_iterations),
            field("tolerance", &literal(tolerance)),
            field("alpha", &literal(weights.alpha)),
            field("beta", &literal(weights.beta)),
            field("damping", &literal(weights.damping)),
            field("spacing", &spacing),
            field("smoothing", &literal(settings.smoothing)),
        ];
        let run = Self {
            problem,
            points: shape.points(),
            settings: settings.concat(),
            ..Self::default()
        };
        run.shape("shape", shape)
    }

    /// Sets a field of the plan.
    pub fn plan(mut self, name: &str, value: impl Display) -> Self {
        self.plan += &field(name, &value);
        self
    }

    /// Sets a field of the plan that is a `larmor_shape`.
    pub fn shape(self, name: &str, shape: Shape) -> Self {
        let sizes = join(shape.sizes(), ", ");
        self.plan(name, format!("{{{}, {{{sizes}}}}}", shape.axes()))
    }

    /// Makes it a call of the `_along_` function, with these points as its first input, unless there are none.
    pub fn along<T: Float>(mut self, samples: usize, points: &[T]) -> Self {
        if points.is_empty() {
            return self;
        }
        self.variant = "_along";
        self.plan("samples", samples).values("points", points)
    }

    pub fn mask_kind(self, kind: MaskKind) -> Self {
        self.plan("mask_kind", constant("MASK", MASK_KINDS.name(kind)))
    }

    /// Sets the plan's regulariser, and its method unless that is the default: some plans have none.
    pub fn model(self, regulariser: Regulariser, solver: Solver) -> Self {
        let name = match regulariser {
            Regulariser::Tgv => "LARMOR_TGV",
            Regulariser::Tv => "LARMOR_TV",
            _ => "LARMOR_UNREGULARISED",
        };
        let run = self.plan("regulariser", name);
        match solver {
            Solver::Auto => run,
            _ => run.plan("method", constant("METHOD", &solver.name())),
        }
    }

    /// Sets a field of the settings that only this problem reads.
    pub fn setting<T: Float>(mut self, name: &str, value: T) -> Self {
        self.settings += &field(name, &literal(value));
        self
    }

    /// Adds an input of scalars.
    pub fn values<T: Float>(self, name: &str, values: &[T]) -> Self {
        self.input(c_type::<T>(), name, size_of_val(values), &literals(values))
    }

    /// Adds an input of unsigned integers: a mask, or labels.
    pub fn integers<I: Display>(self, name: &str, values: &[I]) -> Self {
        let kind = format!("uint{}_t", 8 * size_of::<I>());
        let literals: Vec<_> = values.iter().map(I::to_string).collect();
        self.input(&kind, name, size_of_val(values), &literals)
    }

    /// Adds readouts for a stream, each a line and its values, in the narrowest format that holds them all.
    /// There is none for a value that a `float` would round.
    pub fn readouts<T: Float>(mut self, role: &str, readouts: &[(usize, Vec<T>)]) -> Option<Self> {
        let values = Vec::from_iter(
            readouts
                .iter()
                .flat_map(|one| &one.1)
                .map(|value| value.as_f64()),
        );
        let holds = |round: fn(f64) -> f64| {
            values
                .iter()
                .all(|&value| round(value) == value && value.is_finite())
        };
        let integers = || {
            values
                .iter()
                .map(|&value| (value as i32).to_string())
                .collect()
        };
        let (kind, size, literals): (_, _, Vec<_>) = match () {
            () if values.is_empty() => return Some(self),
            () if holds(|value| (value as i16).into()) => ("int16_t", 2, integers()),
            () if holds(|value| (value as i32).into()) => ("int32_t", 4, integers()),
            () if holds(|value| (value as f32).into()) => (
                "float",
                4,
                values.iter().map(|&value| literal(value as f32)).collect(),
            ),
            () => return None,
        };
        self.arrays += &array(kind, role, &literals);
        let (codes, mut start) = (
            [
                constant("ROLE", role),
                constant("FORMAT", kind.trim_end_matches("_t")),
            ]
            .join(", "),
            0,
        );
        for (line, values) in readouts {
            let bytes = size * values.len();
            let _ = writeln!(
                self.readouts,
                "    {{{{sizeof(larmor_readout), {codes}, {line}, 0, 0}}, @_{role} + {start}, {bytes}}},"
            );
            (start, self.input_bytes) = (start + values.len(), self.input_bytes + bytes);
        }
        Some(self)
    }

    fn input(mut self, kind: &str, name: &str, bytes: usize, literals: &[String]) -> Self {
        if literals.is_empty() {
            self.arguments += "NULL, 0, ";
        } else {
            self.arrays += &array(kind, name, literals);
            let _ = write!(self.arguments, "@_{name}, {}, ", literals.len());
            self.input_bytes += bytes;
        }
        self
    }
}

/// The header, with `@` for its name and `$` for that in capitals.
#[derive(Clone, Debug)]
pub(crate) struct TestVector(String);

impl TestVector {
    pub fn new<T: Float>(run: Run, output: &[T], workspace_len: usize, iterations: u32) -> Self {
        let Run {
            problem,
            variant,
            points,
            plan,
            settings,
            arrays,
            arguments,
            input_bytes,
            readouts,
        } = run;
        let (scalar, suffix) = (c_type::<T>(), name_of(T::PRECISION));
        let expected = array(scalar, "expected", &literals(output));
        let (table, pushes) = match readouts.lines().count() {
            0 => (String::new(), String::new()),
            count => (
                format!(
                    "LARMOR_VECTOR_DATA static const larmor_vector_readout @_readouts[] = {{\n{readouts}}};\n\n"
                ),
                format!(
                    "    .readout_count = {count},\n    .readouts = @_readouts,\n    .push = larmor_stream_push_{suffix},\n"
                ),
            ),
        };
        let version = env!("CARGO_PKG_VERSION");
        let (output_len, output_bytes) = (output.len(), size_of_val(output));
        let workspace_bytes = workspace_len * size_of::<T>();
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

{arrays}{table}{expected}\
static inline int32_t @_query(larmor_need *need) {{
    return larmor_{problem}_workspace_{suffix}(&@_plan, need);
}}

static inline int32_t @_start(larmor_solver *solver, void *output, void *workspace) {{
    return larmor_{problem}{variant}_init_{suffix}(solver, &@_plan, &@_settings,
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
{pushes}}};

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

fn field(name: &str, value: &dyn Display) -> String {
    format!("    .{name} = {value},\n")
}

/// The name in C of a choice that the command calls `word`.
pub(crate) fn constant(group: &str, word: &str) -> String {
    format!("LARMOR_{group}_{}", word.replace('-', "_").to_uppercase())
}

fn c_type<T: Float>() -> &'static str {
    match T::PRECISION {
        Precision::F32 => "float",
        Precision::F64 => "double",
    }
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
pub(crate) fn literal<T: Float>(value: T) -> String {
    let (mantissa, exponent, sign) = value.integer_decode();
    let exponent = if mantissa == 0 { 0 } else { exponent };
    let sign = if sign < 0 { "-" } else { "" };
    let suffix = if size_of::<T>() == 4 { "f" } else { "" };
    format!("{sign}0x{mantissa:x}p{exponent}{suffix}")
}
