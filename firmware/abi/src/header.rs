//! Writes `larmor.h` from the declarations, and checks that the committed one is the same.

use core::ffi::c_void;
use std::format;
use std::string::String;
use std::vec::Vec;

use crate::settings::{larmor_need, larmor_settings, larmor_shape};
use crate::solver::{Callback, larmor_progress, larmor_solver};
use crate::{
    blind, blocks, classify, code, deblur, denoise, dictionary, display, dti, inpaint, joint,
    phase, pipeline, qmri, sense, settings, solver, stream, tiled, trajectory,
};

/// A type that crosses the ABI.
pub(crate) trait CType {
    /// What a scalar adds to the names of functions and structs.
    const SUFFIX: &'static str = "";

    /// Its name in C. An array's ends with its brackets.
    fn name() -> String;

    fn declare() -> String {
        String::new()
    }
}

macro_rules! named {
    ($($kind:ty => $name:literal $($suffix:literal)?),*) => { $(
        impl CType for $kind {
            $(const SUFFIX: &'static str = $suffix;)?
            fn name() -> String {
                $name.into()
            }
        }
    )* };
}

named!(u8 => "uint8_t", u32 => "uint32_t", i32 => "int32_t", u64 => "uint64_t", usize => "size_t");
named!(f32 => "float" "_f32", f64 => "double" "_f64", c_void => "void", Callback => "larmor_profiler");
named!(stream::Join => "larmor_join");
named!(tiled::Reader => "larmor_reader", tiled::Writer => "larmor_writer");

impl<P: CType> CType for *const P {
    fn name() -> String {
        format!("const {} *", P::name())
    }
}

impl<P: CType> CType for *mut P {
    fn name() -> String {
        format!("{} *", P::name())
    }
}

impl<E: CType, const N: usize> CType for [E; N] {
    fn name() -> String {
        format!("{}[{N}]", E::name())
    }
}

pub(crate) fn comment(lines: &[&str], indent: &str) -> String {
    lines
        .iter()
        .map(|line| format!("{indent}//{}\n", line.replace('`', "")))
        .collect()
}

pub(crate) fn variable(kind: &str, name: &str) -> String {
    let (element, brackets) = kind.split_at(kind.find('[').unwrap_or(kind.len()));
    let space = if element.ends_with('*') { "" } else { " " };
    format!("{element}{space}{name}{brackets}")
}

pub(crate) fn prototype(name: &str, suffix: &str, arguments: &[(String, &str)]) -> String {
    let mut lines = std::vec![format!("int32_t {name}{suffix}(")];
    for (index, (kind, argument)) in arguments.iter().enumerate() {
        let end = if index + 1 == arguments.len() {
            ");"
        } else {
            ", "
        };
        let text = variable(kind, argument) + end;
        match lines.last_mut() {
            Some(line) if line.len() + text.len() <= 100 => *line += &text,
            _ => lines.push(format!("    {text}")),
        }
    }
    lines
        .iter()
        .map(|line| format!("{}\n", line.trim_end()))
        .collect()
}

fn header() -> String {
    let title = |title: &str| format!("// ---- {title} ----\n");
    let parts: Vec<String> = std::vec![
        include_str!("preamble.h").into(),
        title("Shared by all problems"),
        code::codes(),
        settings::regularisers(),
        settings::methods(),
        larmor_shape::declare(),
        larmor_settings::<f32>::declare(),
        larmor_settings::<f64>::declare(),
        larmor_need::declare(),
        larmor_solver::declare(),
        larmor_progress::declare(),
        solver::stages(),
        pipeline::defects(),
        "typedef void (*larmor_profiler)(void *context, uint32_t stage);\n".into(),
        solver::larmor_step::declare(),
        solver::larmor_get_progress::declare(),
        solver::larmor_finish::declare(),
        solver::larmor_set_profiler::declare(),
        title("Denoising"),
        denoise::larmor_denoise_plan::declare(),
        denoise::larmor_denoise_workspace::declare(),
        denoise::larmor_denoise_weights::declare(),
        denoise::larmor_denoise_init::declare(),
        denoise::larmor_denoise_next_frame::declare(),
        title("Denoising a tile at a time"),
        tiled::larmor_tiled_plan::declare(),
        tiled::CALLBACKS.into(),
        tiled::larmor_tiled_workspace::declare(),
        tiled::larmor_tiled_weights_workspace::declare(),
        tiled::larmor_tiled_weights::declare(),
        tiled::larmor_tiled_init::declare(),
        title("Denoising with learned dictionaries"),
        dictionary::larmor_dictionary_plan::declare(),
        dictionary::larmor_dictionary_workspace::declare(),
        dictionary::larmor_dictionary_weights::declare(),
        dictionary::larmor_dictionary_init::declare(),
        dictionary::larmor_dictionary_next_frame::declare(),
        title("Deblurring"),
        deblur::boundaries(),
        deblur::larmor_deblur_plan::declare(),
        deblur::larmor_deblur_workspace::declare(),
        deblur::larmor_deblur_weights::declare(),
        deblur::larmor_deblur_init::declare(),
        deblur::larmor_deblur_next_frame::declare(),
        title("Finding an unknown blur"),
        blind::larmor_blind_plan::declare(),
        blind::larmor_blind_workspace::declare(),
        blind::larmor_blind_init::declare(),
        blind::larmor_blind_next_frame::declare(),
        title("Inpainting"),
        inpaint::larmor_inpaint_plan::declare(),
        inpaint::larmor_inpaint_workspace::declare(),
        inpaint::larmor_inpaint_weights::declare(),
        inpaint::larmor_inpaint_init::declare(),
        inpaint::larmor_inpaint_next_frame::declare(),
        title("SENSE"),
        trajectory::RULES.into(),
        sense::masks(),
        sense::larmor_sense_plan::declare(),
        sense::larmor_sense_workspace::declare(),
        sense::larmor_sense_init::declare(),
        sense::larmor_sense_along_init::declare(),
        sense::larmor_sense_next_frame::declare(),
        sense::larmor_sense_along_next_frame::declare(),
        sense::larmor_sense_calibrate_workspace::declare(),
        sense::larmor_sense_calibrate::declare(),
        title("From k-space to the finished image"),
        pipeline::larmor_pipeline_workspace::declare(),
        pipeline::larmor_pipeline_init::declare(),
        pipeline::larmor_pipeline_along_init::declare(),
        title("From a receiver's readouts to the finished image"),
        stream::larmor_stream_plan::declare(),
        stream::roles(),
        stream::formats(),
        stream::larmor_readout::declare(),
        stream::JOIN.into(),
        stream::larmor_stream_workspace::declare(),
        stream::larmor_stream_init::declare(),
        stream::larmor_stream_push::declare(),
        stream::larmor_stream_preview::declare(),
        stream::larmor_stream_next_frame::declare(),
        stream::larmor_stream_lend::declare(),
        title("Image and coil maps together"),
        joint::larmor_joint_plan::declare(),
        joint::larmor_joint_workspace::declare(),
        joint::larmor_joint_weights_workspace::declare(),
        joint::larmor_joint_weights::declare(),
        joint::larmor_joint_init::declare(),
        joint::larmor_joint_along_init::declare(),
        joint::larmor_joint_next_frame::declare(),
        joint::larmor_joint_along_next_frame::declare(),
        joint::larmor_joint_maps::declare(),
        title("Classification"),
        classify::choices(),
        classify::larmor_classify_plan::declare(),
        classify::larmor_classify_workspace::declare(),
        classify::larmor_classify_model_len::declare(),
        classify::larmor_classify_init::declare(),
        classify::larmor_classify_predict_workspace::declare(),
        classify::larmor_classify_predict::declare(),
        title("Quantitative maps"),
        qmri::qmri_methods(),
        qmri::larmor_qmri_plan::declare(),
        qmri::larmor_qmri_workspace::declare(),
        qmri::larmor_qmri_init::declare(),
        qmri::larmor_qmri_along_init::declare(),
        title("Magnitude and phase"),
        phase::larmor_phase_plan::declare(),
        phase::larmor_phase_workspace::declare(),
        phase::larmor_phase_weights_workspace::declare(),
        phase::larmor_phase_weights::declare(),
        phase::larmor_phase_init::declare(),
        phase::larmor_phase_along_init::declare(),
        phase::larmor_phase_next_frame::declare(),
        phase::larmor_phase_along_next_frame::declare(),
        phase::larmor_phase_velocity::declare(),
        title("Diffusion tensors"),
        dti::larmor_dti_plan::declare(),
        dti::larmor_dti_workspace::declare(),
        dti::larmor_dti_weights::declare(),
        dti::larmor_dti_init::declare(),
        dti::larmor_dti_measures::declare(),
        title("Building blocks"),
        blocks::larmor_coils_plan::declare(),
        blocks::directions(),
        blocks::larmor_fft_workspace::declare(),
        blocks::larmor_fft::declare(),
        blocks::larmor_rss_workspace::declare(),
        blocks::larmor_rss::declare(),
        blocks::larmor_whiten_workspace::declare(),
        blocks::larmor_whiten::declare(),
        blocks::larmor_compress_workspace::declare(),
        blocks::larmor_compress::declare(),
        title("An image for a display"),
        display::parts(),
        display::larmor_view::<f32>::declare(),
        display::larmor_view::<f64>::declare(),
        display::larmor_display::declare(),
        display::larmor_display_window::declare(),
        "#ifdef __cplusplus\n}\n#endif\n\n#endif\n".into(),
    ];
    parts.join("\n")
}

#[test]
fn the_committed_header_matches_the_code() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../include/larmor.h");
    if std::env::var_os("LARMOR_WRITE_HEADER").is_some() {
        std::fs::write(path, header()).unwrap();
    }
    let committed = std::fs::read_to_string(path).unwrap().replace('\r', "");
    assert!(
        committed == header(),
        "run `LARMOR_WRITE_HEADER=1 cargo test -p larmor-c`"
    );
}
