//! `larmor plan` and `--test-vector`. `firmware/check` compiles and runs the vectors.

use larmor_kernel::Shape;
use larmor_kernel::calibration::{CoilTransform, zero_filled_workspace_len};
use larmor_kernel::linalg::Fft;
use larmor_kernel::problem::{
    Boundary, DeblurPlan, DenoisePlan, InpaintPlan, MaskKind, Method, Regulariser, SensePlan,
};

use crate::support::Scratch;

#[test]
fn plan_prints_what_the_const_fn_gives() {
    let scratch = Scratch::new();
    let planned = |words: &str| {
        scratch
            .run(&format!("plan {words}"))
            .trim()
            .parse::<usize>()
            .unwrap()
    };
    let colour = DenoisePlan::new(Shape::volume(5, 7, 11), Regulariser::Tv).with_channels(3);
    assert_eq!(
        planned("denoise --shape 5,7,11 --reg tv --channels 3"),
        4 * colour.workspace_len(1)
    );
    let shape = Shape::plane(31, 37);
    let blurred = DeblurPlan::new(shape, Shape::plane(3, 4), Regulariser::Tgv);
    assert_eq!(
        planned("deblur --shape 31,37 --kernel 3,4"),
        4 * blurred.workspace_len(1)
    );
    assert_eq!(
        planned("deblur --shape 31,37 --kernel 3,4 --boundary periodic"),
        4 * blurred.with_boundary(Boundary::Periodic).workspace_len(1)
    );
    for (block, len) in [
        ("fft", Fft::<f32>::workspace_len(shape, 1)),
        ("rss", zero_filled_workspace_len(shape, 1)),
        ("compress", CoilTransform::<f32>::workspace_len(5)),
    ] {
        assert_eq!(
            planned(&format!("{block} --shape 31,37 --coils 5")),
            4 * len
        );
    }
    let averaged = InpaintPlan::new(shape, Regulariser::Tgv).with_method(Method::Clo);
    for problem in ["inpaint", "denoise"] {
        assert_eq!(
            planned(&format!("{problem} --shape 31,37 --solver clo")),
            4 * averaged.workspace_len(1)
        );
    }
    let lines =
        SensePlan::new(Shape::plane(230, 180), 8, Regulariser::Tgv).with_mask_kind(MaskKind::Lines);
    assert_eq!(
        planned("sense --shape 230,180 --coils 8 --mask-kind lines --precision f64 --threads 2"),
        8 * lines.workspace_len(2)
    );
}

#[test]
fn plan_knows_a_problem_by_its_name_in_c_and_by_its_command() {
    let scratch = Scratch::new();
    let planned = |words: &str| scratch.run(&format!("plan {words} --shape 200,180"));
    let mut sizes = vec![planned("denoise")];
    for (in_c, as_command) in [
        ("tiled --tile 90,90", "denoise --tile 90,90"),
        ("dictionary", "denoise --reg dictionary"),
        ("sense", "recon"),
        ("joint", "bregman"),
    ] {
        let size = planned(in_c);
        assert_eq!(size, planned(as_command));
        assert!(!sizes.contains(&size), "{in_c}");
        sizes.push(size);
    }
}

#[test]
fn plan_refuses_what_cannot_be_built() {
    let scratch = Scratch::new();
    for words in [
        "denoise --shape 0,8",
        "denoise --shape 8,8 --coils 4",
        "denoise --shape 8,8 --reg none",
        "inpaint --shape 8,8 --reg none",
        "inpaint --shape 8,8 --kernel 3,3",
        "deblur --shape 8,8",
        "tiled --shape 8,8",
        "joint --shape 8,8 --solver pdhg",
        "sense --shape 8,8 --reg dictionary",
        "deblur --shape 8,8 --kernel 3,9",
        "deblur --shape 8,8 --kernel 3,3 --reg none --solver pdhg",
        "deblur --shape 999999999,999999999 --kernel 999999999,999999999",
        "sense --shape 99999999,99999999 --coils 4000000000 --map-sets 4000000000 --calibrate",
    ] {
        assert_eq!(
            scratch.attempt(&format!("plan {words}")).status.code(),
            Some(2),
            "{words}"
        );
    }
}

#[test]
fn a_test_vector_is_named_after_its_file_and_holds_one_image() {
    let scratch = Scratch::new();
    scratch.run("simulate image . --shape 3,9,11");
    scratch.run("denoise noisy.npy out.npy --test-vector 3d-scan.h");
    let header = std::fs::read_to_string(scratch.path("3d-scan.h")).unwrap();
    assert!(
        header.contains("larmor_vector vector_3d_scan =")
            && header.contains(".shape = {3, {3, 9, 11}}")
    );
    let batch = scratch.attempt("denoise noisy.npy out.npy --axes slice,y,x --test-vector v.h");
    assert_eq!(batch.status.code(), Some(2));
    assert!(!scratch.path("v.h").exists());
}
