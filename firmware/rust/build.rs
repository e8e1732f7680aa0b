//! Supplies the memory map, and the frame from the folder that `LARMOR_FRAME` names.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> io::Result<()> {
    let out = PathBuf::from(env::var_os("OUT_DIR").unwrap_or_default());
    println!("cargo::rerun-if-env-changed=LARMOR_FRAME");
    for name in ["kspace.cfl", "image.cfl"] {
        // Without a frame the program still builds, for lints, and fails when it is run.
        let mut bytes = Vec::new();
        if let Some(folder) = env::var_os("LARMOR_FRAME") {
            let path = Path::new(&folder).join(name);
            println!("cargo::rerun-if-changed={}", path.display());
            bytes = fs::read(path)?;
        }
        fs::write(out.join(name), bytes)?;
    }
    if env::var("CARGO_CFG_TARGET_OS").is_ok_and(|os| os == "none") {
        println!("cargo::rerun-if-changed=memory.x");
        fs::copy("memory.x", out.join("memory.x"))?;
        println!("cargo::rustc-link-search={}", out.display());
        println!("cargo::rustc-link-arg=-Tlink.x");
    }
    Ok(())
}
