//! A layer uses only those below it, and sibling modules never import each other in a circle.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// From the lowest up. Those in one entry may not use each other.
const LAYERS: &str = "base linalg,display operator,prox encoding,prior,signal solver calibration problem pipeline instances";

/// The code of each module, by its path from `crate`.
type Modules = BTreeMap<String, String>;

fn read(folder: &Path, module: &str, modules: &mut Modules) {
    for path in folder.read_dir().unwrap().map(|file| file.unwrap().path()) {
        let name = match path.file_stem().unwrap().to_str().unwrap() {
            "tests" => continue,
            "lib" | "mod" => module.to_string(),
            stem => format!("{module}::{stem}"),
        };
        if path.is_dir() {
            read(&path, &name, modules);
        } else {
            let text = std::fs::read_to_string(path).unwrap();
            let code = text.split("\nmod tests {").next().unwrap().lines();
            let code: Vec<_> = code.map(|line| line.split("//").next().unwrap()).collect();
            modules.insert(name, code.join("\n"));
        }
    }
}

/// Every path in the code, with the groups of `use` written out.
fn paths(code: &str) -> Vec<String> {
    let (mut found, mut prefixes, mut word) = (Vec::new(), vec![String::new()], String::new());
    for c in code.chars() {
        if c.is_alphanumeric() || "_:".contains(c) {
            word.push(c);
            continue;
        }
        let path = prefixes.last().unwrap().clone() + &std::mem::take(&mut word);
        match c {
            '{' => prefixes.push(if path.ends_with("::") {
                path
            } else {
                "".into()
            }),
            _ if path.contains("::") => found.push(path.trim_end_matches(':').to_string()),
            _ => {}
        }
        if c == '}' {
            prefixes.pop();
        }
    }
    found
}

/// The module that defines what `path` names in `module`, through any re-exports.
fn home(modules: &Modules, module: &str, path: &str) -> String {
    let mut at = module.to_string();
    for name in path.split("::") {
        match name {
            "crate" => at = name.into(),
            "self" => {}
            "super" => at.truncate(at.rfind("::").unwrap()),
            _ if modules.contains_key(&format!("{at}::{name}")) => at += &format!("::{name}"),
            _ => {
                let code = format!(" {}", modules[&at].replace('\n', " "));
                let uses = code.split(" use ").skip(1);
                let mut imports = uses.flat_map(|rest| paths(&rest[..=rest.find(';').unwrap()]));
                let import = imports.find(|import| import.ends_with(&format!("::{name}")));
                return import.map_or(at.clone(), |import| home(modules, &at, &import));
            }
        }
    }
    at
}

/// Which module uses which of its siblings, itself or in any module inside it.
fn sibling_imports(modules: &Modules) -> BTreeSet<[String; 2]> {
    let mut imports = BTreeSet::new();
    for (module, code) in modules {
        for used in paths(code).iter().map(|path| home(modules, module, path)) {
            let pair: [Vec<_>; 2] = [module, &used].map(|path| path.split("::").collect());
            let fork = pair[0].iter().zip(&pair[1]).position(|(a, b)| a != b);
            imports.extend(fork.map(|depth| pair.map(|path| path[..=depth].join("::"))));
        }
    }
    imports
}

/// What is left after dropping, again and again, each import that begins or ends a chain.
fn circles(mut imports: BTreeSet<[String; 2]>) -> BTreeSet<[String; 2]> {
    for _ in 0..imports.len() {
        let all = imports.clone();
        imports.retain(|[from, to]| {
            all.iter().any(|[_, used]| used == from) && all.iter().any(|[user, _]| user == to)
        });
    }
    imports
}

fn kernel_imports() -> BTreeSet<[String; 2]> {
    let (root, mut modules) = (Path::new(env!("CARGO_MANIFEST_DIR")), Modules::new());
    read(&root.join("src"), "crate", &mut modules);
    sibling_imports(&modules)
}

#[test]
fn no_layer_uses_one_above_or_beside_it_and_solvers_know_no_physics() {
    let height = |module: &str| {
        let is_it = |name| module == format!("crate::{name}");
        let mut layers = LAYERS.split(' ');
        (layers.position(|names| names.split(',').any(is_it))).expect(module)
    };
    let imports = kernel_imports();
    for [from, to] in &imports {
        let is_layer = from.matches("::").count() == 1;
        assert!(!is_layer || height(from) > height(to), "{from} uses {to}");
    }
    let uses = |from, to| imports.contains(&[from, to].map(|name| format!("crate::{name}")));
    assert!(uses("solver", "prior") && !uses("solver", "encoding") && !uses("solver", "signal"));
}

#[test]
fn no_siblings_import_each_other_in_a_circle() {
    assert_eq!(circles(kernel_imports()), BTreeSet::new());
}

#[test]
fn a_circle_is_found_through_groups_and_re_exports() {
    let count = |last| {
        let modules = [
            ("crate", ""),
            ("crate::top", "pub use a::{Other, Thing}; struct Own;"),
            ("crate::top::a", "use super::{b::{self, B}, Own};"),
            ("crate::top::b", "fn f() { crate::top::c::g(); }"),
            ("crate::top::c", last),
        ];
        let modules = modules.map(|(name, code)| (name.into(), code.into()));
        circles(sibling_imports(&modules.into())).len()
    };
    assert_eq!(count("use super::Own;"), 0);
    assert_eq!(count("use crate::top::Thing;"), 3);
}
