//! What a reader warns of reaches the user once, whichever input of whichever command it is.

use crate::damage::sample;
use crate::support::{Scratch, counting, json};

#[test]
fn every_input_of_every_command_has_its_warning_shown_once() {
    let scratch = Scratch::new();
    scratch.put("w.tif", sample("white.tif"));
    scratch.write("f.npy", &counting(&[3, 5]));
    scratch.write("large.npy", &counting(&[9, 11]));
    scratch.write("labels.npy", &counting(&[3]));
    let solving = [
        "denoise w.tif u.npy",
        "inpaint f.npy u.npy --mask w.tif",
        "inpaint w.tif u.npy --mask w.tif",
        "deblur large.npy u.npy --psf w.tif",
        "recon f.npy u.npy --maps w.tif",
        "recon f.npy u.npy --mask w.tif --threads 2",
        "phase f.npy out --reference w.tif --venc 1",
        "classify train w.tif labels.npy m.npz",
        "classify train f.npy labels.npy m.npz --validate w.tif labels.npy",
    ];
    let count = |text: &str| text.matches("w.tif: zero is white").count();
    for command in solving {
        let shown = scratch.warnings(&format!("{command} --max-iter 2 --report r.json"));
        let reported = json(&scratch.bytes("r.json"))["warnings"].to_string();
        assert_eq!([count(&shown), count(&reported)], [1, 1], "{command}");
    }
    for command in [
        "convert w.tif u.npy --axes x,y",
        "compare f.npy w.tif",
        "join u.npy w.tif w.tif --axes slice,x",
        "classify predict m.npz w.tif u.npy",
    ] {
        assert_eq!(count(&scratch.warnings(command)), 1, "{command}");
    }
}
