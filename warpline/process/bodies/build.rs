//! Writes functions with random control flow. `WARPLINE_BODIES=FIRST_SEED,COUNT` chooses other ones.

use std::fmt::Write;

/// The first seed and the number of functions. They are few, because each is long and slow to compile.
const DEFAULT: (u64, u64) = (0, 8);
/// How deep blocks are nested.
const DEPTH: u32 = 3;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rerun-if-env-changed=WARPLINE_BODIES");
    let (first, count) = std::env::var("WARPLINE_BODIES").map_or(DEFAULT, |text| {
        let numbers =
            text.split_once(',').and_then(|(first, count)| first.parse().ok().zip(count.parse().ok()));
        numbers.expect("WARPLINE_BODIES must be a first seed and a count, as in 100,50")
    });
    let mut code = String::from("twins! {\n");
    for seed in first..first + count {
        let mut writer = Writer { random: seed, names: 0, scope: Scope::default() };
        let body = writer.function();
        writeln!(code, "async fn seed_{seed}(log, cx, n) {body}").unwrap();
    }
    let folder = std::env::var_os("OUT_DIR").expect("Cargo sets OUT_DIR");
    std::fs::write(std::path::Path::new(&folder).join("generated.rs"), code + "}\n").unwrap();
}

/// A loop or a block that can be left.
#[derive(Clone)]
struct Target {
    label: String,
    is_loop: bool,
    has_value: bool,
}

#[derive(Clone, Default)]
struct Scope {
    /// The locals, which are all of the type `u32`.
    locals: Vec<String>,
    /// The locals that may be assigned to.
    mutable: Vec<String>,
    /// The locals that a new one may hide without being refused.
    hideable: Vec<String>,
    targets: Vec<Target>,
    depth: u32,
    /// Whether this code must not wait, so that the macro leaves it in one piece.
    is_quiet: bool,
}

struct Writer {
    random: u64,
    names: u32,
    scope: Scope,
}

impl Writer {
    fn below(&mut self, limit: usize) -> usize {
        self.random =
            self.random.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.random >> 33) as usize % limit
    }

    fn pick<T: Clone>(&mut self, among: fn(&Scope) -> &Vec<T>) -> Option<T> {
        let count = among(&self.scope).len();
        let index = (count > 0).then(|| self.below(count))?;
        Some(among(&self.scope)[index].clone())
    }

    fn fresh(&mut self, prefix: &str) -> String {
        self.names += 1;
        format!("{prefix}{}", self.names)
    }

    fn function(&mut self) -> String {
        self.scope.locals.push("n".into());
        let statements: String = (0..4).map(|_| self.statement()).collect();
        format!("{{\n{statements} Some({}) }}", self.simple())
    }

    /// A value that neither waits nor jumps.
    fn simple(&mut self) -> String {
        let [one, other] = [(); 2].map(|()| self.pick(|scope| &scope.locals).unwrap());
        match self.below(5) {
            0 => format!("mix({one}, {})", self.below(100)),
            1 => format!("apply(|{one}| {{ return mix({one}, 1); }}, {other})"),
            2 => format!("note(log, mix({one}, {other}))"),
            _ => format!("mix({one}, {other})"),
        }
    }

    fn condition(&mut self) -> String {
        format!("{} % {} == 0", self.operand(), 2 + self.below(2))
    }

    /// A value that may begin with a wait.
    fn operand(&mut self) -> String {
        let value = self.simple();
        match self.below(if self.scope.is_quiet { 1 } else { 12 }) {
            1 | 2 => format!("echo!(log, cx, {value}).await"),
            3 => format!("mix(echo!(log, cx, {value}).await, {})", self.simple()),
            _ => value,
        }
    }

    /// A block that gives a value if it is `valued`. Its new locals include those that are `bound` around it.
    fn block(&mut self, bound: &[&String], target: Option<Target>, valued: bool) -> String {
        let outer = self.scope.clone();
        self.scope.depth += 1;
        self.scope.is_quiet |= self.below(5) == 0;
        self.scope.locals.extend(bound.iter().copied().cloned());
        self.scope.hideable = if self.scope.is_quiet { self.scope.locals.clone() } else { Vec::new() };
        self.scope.targets.extend(target);
        let mut text: String = (0..1 + self.below(3)).map(|_| self.statement()).collect();
        if valued {
            text += &self.value();
        } else if self.below(8) == 0 {
            text += &format!("{};", self.jump());
        }
        self.scope = outer;
        format!("{{\n{text}}}")
    }

    fn jump(&mut self) -> String {
        let Some(target) = self.pick(|scope| &scope.targets) else {
            return format!("return Some({})", self.simple());
        };
        let is_innermost = self.scope.targets.last().is_some_and(|last| last.label == target.label);
        let label = if is_innermost && target.is_loop && self.below(2) == 0 { "" } else { &target.label };
        match (target.is_loop && self.below(2) == 0, target.has_value) {
            (true, _) => format!("continue {label}"),
            (false, true) => format!("break {label} {}", self.operand()),
            (false, false) => format!("break {label}"),
        }
    }

    fn value(&mut self) -> String {
        let choices = if self.scope.depth < DEPTH { 8 } else { 1 };
        match self.below(choices) {
            1..=3 => self.choice(true),
            4 => self.repetition(true),
            _ => self.operand(),
        }
    }

    fn choice(&mut self, valued: bool) -> String {
        let (name, label) = (self.fresh("v"), self.fresh("'b"));
        let test = match self.below(5) {
            0 => {
                let target = Target { label: label.clone(), is_loop: false, has_value: valued };
                return format!("{label}: {}", self.block(&[], Some(target), valued));
            }
            1 => {
                let (subject, guard) = (self.operand(), self.simple());
                let [zero, guarded, other] =
                    [&[][..], &[&name], &[]].map(|bound| self.block(bound, None, valued));
                return format!(
                    "match {subject} % 4 {{ 0 => {zero}, {name} @ (1 | 2) if {guard} % 3 > 0 => {guarded}, _ => {other} }}"
                );
            }
            2 => {
                let test = format!("let Some({name}) = even({}) && {name} % 5 > 0", self.operand());
                format!("{test} {}", self.block(&[&name], None, valued))
            }
            _ => format!("{} {}", self.condition(), self.block(&[], None, valued)),
        };
        match self.below(3) {
            0 if !valued => format!("if {test}"),
            1 => {
                let (second, then) = (self.condition(), self.block(&[], None, valued));
                format!("if {test} else if {second} {then} else {}", self.block(&[], None, valued))
            }
            _ => format!("if {test} else {}", self.block(&[], None, valued)),
        }
    }

    /// A loop of a few rounds.
    fn repetition(&mut self, valued: bool) -> String {
        let (name, label, rounds) = (self.fresh("v"), self.fresh("'l"), self.fresh("rounds"));
        let (limit, other) = (self.operand(), self.simple());
        let target = Target { label: label.clone(), is_loop: true, has_value: valued };
        let body = self.block(&[&name], Some(target), false);
        let counter = format!("let mut {rounds} = {limit} % 4;");
        match if valued { 0 } else { 1 + self.below(5) } {
            0 => format!(
                "{{ {counter} {label}: loop {{ let Some({name}) = take(&mut {rounds}) else {{ break mix({rounds}, n) }}; \
                 {body}; }} }}"
            ),
            1 => format!("{{ {counter} {label}: while let Some({name}) = take(&mut {rounds}) {body} }}"),
            2 => format!("{label}: for {name} in {limit} % 3..3 {body}"),
            3 => format!("{label}: for {name} in {limit} % 4..=2 {body}"),
            4 => format!("{label}: for {name} in [{limit}, {other}] {body}"),
            _ => format!("{label}: for ({name}, _) in vec![({other}, String::new()); 2] {body}"),
        }
    }

    fn declaration(&mut self) -> String {
        let hidden = self.pick(|scope| &scope.hideable).filter(|_| self.below(2) == 0);
        let (name, is_mutable) = (hidden.unwrap_or_else(|| self.fresh("v")), self.below(2) == 0);
        let pattern = if is_mutable { format!("mut {name}") } else { name.clone() };
        let text = match self.below(12) {
            0 | 1 => {
                let (value, first) = (self.operand(), self.report());
                format!("let Some({pattern}) = even({value}) else {{ {first} {}; }};", self.jump())
            }
            2 => format!("let {pattern} = mostly({})?;", self.operand()),
            3 => format!("let ({pattern}, _): (u32, bool) = ({}, true);", self.operand()),
            _ => format!("let {pattern} = {};", self.value()),
        };
        self.scope.mutable.retain(|other| *other != name);
        self.scope.mutable.extend(is_mutable.then(|| name.clone()));
        self.scope.locals.push(name.clone());
        self.scope.hideable.push(name);
        text
    }

    /// Logs a local and the time, perhaps after a wait.
    fn report(&mut self) -> String {
        let (local, place) = (self.pick(|scope| &scope.locals).unwrap(), self.fresh("p"));
        let waits = !self.scope.is_quiet && self.below(3) > 0;
        let wait = if waits { format!("timeout({}.0).await;", self.below(3)) } else { String::new() };
        format!("{wait} log.push(format!(\"{place}: {{{local}}} at {{}}\", cx.now()));")
    }

    fn statement(&mut self) -> String {
        let is_deep = self.scope.depth >= DEPTH;
        let text = match (self.below(12), self.pick(|scope| &scope.mutable)) {
            (0..=2, _) => self.declaration(),
            (3, Some(local)) => format!("{local} = {};", self.value()),
            (4, Some(local)) => format!("{local} ^= {};", self.value()),
            (5, _) if !self.scope.targets.is_empty() => {
                format!("if {} {{ {} }}", self.condition(), self.jump())
            }
            (6 | 7, _) if !is_deep => self.choice(false) + ";",
            (8 | 9, _) if !is_deep => self.repetition(false) + ";",
            _ => self.report(),
        };
        text + "\n"
    }
}
