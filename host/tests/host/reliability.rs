//! What every solving command does with poor input, a full disk, little memory and signals.

use larmor::Array;

use crate::support::Scratch;

/// Each command, the file that it writes, and the leading axis of its input.
const COMMANDS: [(&str, &str, &[usize]); 9] = [
    ("denoise f.npy u.npy", "u.npy", &[]),
    (
        "denoise f.npy u.npy --reg dictionary --alpha 0.1",
        "u.npy",
        &[],
    ),
    ("deblur f.npy u.npy --gaussian 0.7", "u.npy", &[]),
    ("deblur f.npy u.npy --blind 3x3", "u.npy", &[]),
    ("inpaint f.npy u.npy --mask ones.npy", "u.npy", &[]),
    ("recon f.npy u.npy", "u.npy", &[2]),
    ("recon f.npy u.npy --method bregman", "u.npy", &[2]),
    ("phase f.npy out", "out/magnitude.npy", &[]),
    ("qmri f.npy out --sequence train.csv", "out/pd.npy", &[4]),
];

fn with_companions() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("ones.npy", &Array::real(&[9, 11], vec![1u8; 99]).unwrap());
    scratch.put("train.csv", "flip_deg,tr_ms\n30,20\n-50,20\n70,40\n-20,10");
    scratch
}

fn put_input(scratch: &Scratch, leading: &[usize], value: impl Fn(usize) -> f32) {
    let shape = [leading, &[9, 11]].concat();
    let values = (0..shape.iter().product()).map(|index: usize| value(index % 99));
    scratch.write("f.npy", &Array::real(&shape, values.collect()).unwrap());
}

#[test]
fn zeros_stay_zeros_and_a_constant_or_one_bright_point_stays_finite() {
    let scratch = with_companions();
    for (command, output, leading) in COMMANDS {
        for (background, point) in [(0.0, 0.0), (3.0, 3.0), (1e-20, 1e12)] {
            put_input(&scratch, leading, |index| {
                if index == 49 { point } else { background }
            });
            scratch.run(&format!("{command} --max-iter 20"));
            let found = scratch.read(output).to_vec::<f64>();
            assert!(
                found
                    .iter()
                    .all(|value| value.is_finite() && (point > 0.0 || *value == 0.0)),
                "{command} {point}"
            );
        }
    }
}

#[test]
fn faulty_input_and_destinations_are_one_line_that_names_the_file() {
    let scratch = with_companions();
    for (command, _, leading) in COMMANDS {
        for fault in [f32::NAN, f32::INFINITY] {
            put_input(
                &scratch,
                leading,
                |index| if index == 7 { fault } else { 1.0 },
            );
            // Otherwise NaN marks a point as unknown.
            let flags = if fault.is_nan() {
                "--no-correct all"
            } else {
                ""
            };
            scratch.assert_fails(&format!("{command} {flags}"), 2, "f.npy: ");
        }
        put_input(&scratch, &[2, 2, 2], |_| 1.0);
        scratch.assert_fails(command, 2, "f.npy: shape 2×2×2×9×11");
        put_input(&scratch, leading, |_| 1.0);
        scratch.assert_fails(
            &format!("{command} --report absent/r.json"),
            1,
            "absent/r.json: cannot write",
        );
        scratch.assert_fails(
            &format!("{command} --report f.npy"),
            2,
            "would overwrite the input",
        );
        let whole = scratch.bytes("f.npy");
        scratch.put("f.npy", &whole[..whole.len() - 1]);
        scratch.assert_fails(command, 2, "f.npy: truncated");
    }
    assert_eq!(scratch.names(), ["f.npy", "ones.npy", "train.csv"]);
}

#[cfg(target_os = "linux")]
mod under_the_system {
    use std::process::{Child, Command, Stdio};

    use super::*;
    use crate::support::json;

    /// The exit status and the standard error of the command after these words of the shell.
    fn limited(scratch: &Scratch, limits: &str, arguments: &str) -> (Option<i32>, String) {
        let script = format!("{limits}; exec \"$0\" {arguments}");
        let mut shell = Command::new("sh");
        let done = shell
            .args(["-c", &script, env!("CARGO_BIN_EXE_larmor")])
            .current_dir(scratch.path("."))
            .output()
            .unwrap();
        (done.status.code(), String::from_utf8(done.stderr).unwrap())
    }

    #[test]
    fn a_write_that_runs_out_of_room_leaves_the_older_file_whole() {
        let scratch = Scratch::new();
        scratch.run("simulate image . --shape 60,70");
        for name in ["u.npy", "u.nii.gz", "u.tif", "u.png", "u.mat"] {
            let older = scratch.put(name, "older");
            let arguments = format!("denoise noisy.npy {name} --max-iter 2 --tol 9");
            let (status, message) = limited(&scratch, "ulimit -f 1", &arguments);
            assert!(
                status == Some(1) && message.starts_with(&format!("error: {name}: cannot write")),
                "{message}"
            );
            assert_eq!(
                (scratch.bytes(name), scratch.names().len()),
                (b"older".into(), 3)
            );
            std::fs::remove_file(older).unwrap();
        }
    }

    /// Room for the program and for 40 MB of numbers, but not for those twice.
    fn room_for_one_copy(scratch: &Scratch) -> String {
        let values = vec![0.5f32; 10_000_000];
        scratch.write("f.npy", &Array::real(&[2500, 4000], values).unwrap());
        let program = std::fs::metadata(env!("CARGO_BIN_EXE_larmor")).unwrap();
        format!("ulimit -v {}", program.len() / 1000 + 60_000)
    }

    #[test]
    fn writers_need_no_second_copy_and_lack_of_memory_is_no_abort() {
        let scratch = Scratch::new();
        let limit = room_for_one_copy(&scratch);
        for name in ["u.cfl", "u.nii", "u.mat", "u.tif", "u.png"] {
            let outcome = limited(&scratch, &limit, &format!("convert f.npy {name}"));
            assert_eq!(outcome, (Some(0), String::new()));
        }
        let (status, message) =
            limited(&scratch, &limit, "simulate image new/out --shape 9000,9000");
        assert!(
            status == Some(1) && message.starts_with("error: new/out: not written: out of memory"),
            "{message}"
        );
        assert!(!scratch.path("new").exists());
    }

    fn send(signal: &str, child: &Child) {
        let script = format!("kill -{signal} {}", child.id());
        assert!(
            Command::new("sh")
                .args(["-c", &script])
                .status()
                .unwrap()
                .success()
        );
    }

    #[test]
    fn a_signal_ends_a_write_without_a_stray_file_unless_it_is_ignored() {
        let scratch = Scratch::new();
        let mut random = crate::support::uniform(1);
        scratch.write(
            "f.npy",
            &crate::support::drawn([2000, 2000], |_, _| random()),
        );
        scratch.put("u.nii.gz", "older");
        for (signal, ignored, status) in [("TERM", "USR1", 143), ("HUP", "HUP", 0)] {
            let script = format!("trap '' {ignored}; exec \"$0\" convert f.npy u.nii.gz");
            let mut child = Command::new("sh")
                .args(["-c", &script, env!("CARGO_BIN_EXE_larmor")])
                .current_dir(scratch.path("."))
                .stderr(Stdio::piped())
                .spawn()
                .unwrap();
            let is_growing = |name: &String| {
                let about = scratch.path(name).metadata();
                name.starts_with('.') && about.is_ok_and(|file| file.len() > 0)
            };
            while !scratch.names().iter().any(is_growing) {
                assert!(child.try_wait().unwrap().is_none());
            }
            send(signal, &child);
            let done = child.wait_with_output().unwrap();
            assert_eq!(
                (done.status.code(), scratch.names().len()),
                (Some(status), 2)
            );
            assert_eq!(scratch.bytes("u.nii.gz") == b"older", status != 0);
            let message = b"error: u.nii.gz: not written: stopped by SIGTERM\n";
            assert_eq!(done.stderr == message, status != 0);
        }
    }

    #[test]
    fn a_job_too_big_for_memory_says_how_much_it_needs() {
        let scratch = Scratch::new();
        scratch.write(
            "f.npy",
            &Array::real(&[200, 200, 200], vec![1u8; 8_000_000]).unwrap(),
        );
        let (status, message) = limited(
            &scratch,
            "ulimit -v 250000",
            "denoise f.npy u.npy --alpha 1 --threads 1",
        );
        let megabytes = message
            .split("needs another ")
            .nth(1)
            .and_then(|rest| rest.split(' ').next()?.parse::<u32>().ok());
        assert!(
            status == Some(1) && megabytes > Some(8 * 4 * 12),
            "{message}"
        );
    }

    /// A run that would go on for hours, once it listens for Ctrl-C.
    fn endless(scratch: &Scratch) -> Child {
        scratch.run("simulate image . --shape 40,50");
        scratch.put("u.npy", "older");
        let arguments = "denoise noisy.npy u.npy --tol 0 --max-iter 4000000000 --report r.json";
        // Ignored until then, so that a handler is the sign of listening.
        let script = format!("trap '' INT; exec \"$0\" {arguments}");
        let child = Command::new("sh")
            .args(["-c", &script, env!("CARGO_BIN_EXE_larmor")])
            .current_dir(scratch.path("."))
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let is_listening = || {
            let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
            assert!(!status.contains("zombie"));
            let is_started = status.starts_with("Name:\tlarmor");
            let caught = status
                .lines()
                .find_map(|line| line.strip_prefix("SigCgt:"))
                .unwrap();
            is_started && u64::from_str_radix(caught.trim(), 16).unwrap() & 2 != 0
        };
        while !is_listening() {
            std::thread::yield_now();
        }
        child
    }

    #[test]
    fn ctrl_c_writes_the_iterate_and_a_report_that_says_so() {
        let scratch = Scratch::new();
        let mut child = endless(&scratch);
        send("INT", &child);
        assert_eq!(child.wait().unwrap().code(), Some(130));
        assert_eq!(json(&scratch.bytes("r.json"))["stop"], "interrupted");
        assert_eq!(scratch.read("u.npy").shape(), [40, 50]);
    }

    #[test]
    fn a_killed_run_leaves_the_older_file_whole() {
        let scratch = Scratch::new();
        let mut child = endless(&scratch);
        child.kill().unwrap();
        child.wait().unwrap();
        assert_eq!(
            (scratch.bytes("u.npy"), scratch.names().len()),
            (b"older".into(), 3)
        );
    }
}
