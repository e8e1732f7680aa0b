//! The commands that handle files, as a user runs them.

use larmor::Array;

use crate::support::{Scratch, counting};

#[test]
fn convert_places_axes_and_info_shows_them() {
    let scratch = Scratch::new();
    scratch.write("k.npy", &counting(&[2, 3, 5]));
    scratch.run("convert k.npy k.cfl --axes coil,y,x");
    let info = scratch.run("info k");
    for fact in ["BART", "5×3×1×2", "x,y,z,coil", "complex64", "0 to 29"] {
        assert!(info.contains(fact), "{info}");
    }
}

#[test]
fn compare_takes_the_second_file_as_the_reference() {
    let scratch = Scratch::new();
    scratch.write("a.npy", &Array::real(&[2], vec![3.0, 5.0]).unwrap());
    scratch.write("b.npy", &Array::real(&[2], vec![3.0, 4.0]).unwrap());
    assert!(
        scratch
            .run("compare a.npy b.npy")
            .starts_with("NRMSE  0.200000\nPSNR   3.010 dB\n")
    );
}

#[test]
fn simulate_writes_its_files_in_the_chosen_format() {
    let scratch = Scratch::new();
    scratch.run("simulate image deep/out --shape 5,7,9 --format nii.gz");
    assert_eq!(scratch.read("deep/out/noisy.nii.gz").shape(), [9, 7, 5]);
    scratch.run("simulate coils out --shape 31,33 --coils 3");
    assert_eq!(scratch.read("out/kspace.npy").shape(), [3, 31, 33]);
}

#[test]
fn failures_are_one_line_with_the_right_status_and_no_output() {
    let scratch = Scratch::new();
    scratch.write("a.npy", &counting(&[3, 5, 7]));
    scratch.write("nan.npy", &Array::real(&[1], vec![f32::NAN]).unwrap());
    for (arguments, status, cause) in [
        ("info absent.npy", 2, "absent.npy"),
        ("info .", 2, "folder"),
        ("convert a.npy a.npy", 2, "overwrite"),
        ("convert a.npy b.doc", 2, "unknown format"),
        ("convert a.npy b.cfl --axes y,x", 2, "3×5×7"),
        ("convert a.npy b.cfl --axes y,x,x", 2, "twice"),
        ("convert a.npy absent/b.npy", 1, "absent/b.npy"),
        ("compare nan.npy nan.npy", 2, "NaN"),
        ("simulate image out --shape 5,6,7 --format png", 2, "5×6×7"),
    ] {
        scratch.assert_fails(arguments, status, cause);
    }
    assert_eq!(scratch.names(), ["a.npy", "nan.npy"]);
}

#[test]
fn help_has_examples() {
    let scratch = Scratch::new();
    for command in [
        "recon",
        "denoise",
        "demo",
        "info",
        "convert",
        "compare",
        "simulate image",
        "simulate coils",
    ] {
        assert!(
            scratch
                .run(&format!("{command} --help"))
                .contains(&format!("Examples:\n  larmor {command}"))
        );
    }
}

#[test]
fn a_result_too_large_for_a_mat_file_is_refused_before_solving() {
    let scratch = Scratch::new();
    let header = crate::npy::file(1, "'|u1'", "False", "(11600, 11600)", &[]);
    let file = std::fs::File::options()
        .append(true)
        .open(scratch.put("k.npy", &header));
    file.unwrap()
        .set_len(header.len() as u64 + 11600 * 11600)
        .unwrap();
    // The missing maps are the next fault, so neither run gets as far as solving.
    let command = "recon k.npy u.mat --maps absent.npy --precision";
    scratch.assert_fails(&format!("{command} f64"), 2, "2 GiB");
    scratch.assert_fails(&format!("{command} f32"), 2, "absent.npy");
}

#[test]
fn faults_in_several_inputs_are_told_in_one_order_with_any_threads() {
    let scratch = Scratch::new();
    scratch.write("k.npy", &counting(&[2, 3, 5]));
    for threads in [1, 2] {
        for (files, first) in [
            (
                "a.npy u.npy --noise d.npy --mask c.npy --maps b.npy",
                "a.npy",
            ),
            ("k.npy u.npy --axes y,x --maps b.npy", "2×3×5"),
            (
                "k.npy u.npy --noise d.npy --mask c.npy --maps b.npy",
                "b.npy",
            ),
            ("k.npy u.npy --noise d.npy --mask c.npy", "c.npy"),
        ] {
            scratch.assert_fails(&format!("recon {files} --threads {threads}"), 2, first);
        }
    }
}

#[test]
#[cfg(unix)]
fn recon_reads_the_maps_while_it_waits_for_the_kspace() {
    let scratch = Scratch::new();
    scratch.run("simulate coils . --shape 20,24 --coils 3 --centre 8");
    scratch.run("recon kspace.npy one.npy --maps maps.npy --threads 1");
    let pipes = ["maps", "kspace"].map(|name| {
        let pipe = scratch.path(&format!("{name}-pipe.npy"));
        assert!(
            std::process::Command::new("mkfifo")
                .arg(&pipe)
                .status()
                .unwrap()
                .success()
        );
        (pipe, scratch.bytes(&format!("{name}.npy")))
    });
    let mut command =
        scratch.command("recon kspace-pipe.npy two.npy --maps maps-pipe.npy --threads 2");
    let mut child = command.spawn().unwrap();
    // A pipe blocks its writer until it is opened for reading.
    let (done, wait) = std::sync::mpsc::channel();
    std::thread::spawn(move || done.send(pipes.map(|(pipe, bytes)| std::fs::write(pipe, bytes))));
    if wait
        .recv_timeout(std::time::Duration::from_secs(120))
        .is_err()
    {
        child.kill().unwrap();
    }
    assert!(child.wait().unwrap().success());
    assert_eq!(scratch.bytes("two.npy"), scratch.bytes("one.npy"));
}

#[test]
fn completions_know_the_commands_and_their_flags_in_every_shell() {
    let scratch = Scratch::new();
    for (shell, registration) in [
        ("bash", "complete -F"),
        ("zsh", "#compdef larmor"),
        ("fish", "complete -c larmor"),
        ("powershell", "Register-ArgumentCompleter"),
        ("elvish", "arg-completer[larmor]"),
    ] {
        let script = scratch.run(&format!("completions {shell}"));
        for word in [registration, "recon", "virtual-coils"] {
            assert!(script.contains(word), "{shell}: {word}");
        }
    }
    assert_eq!(scratch.attempt("completions dos").status.code(), Some(2));
}
