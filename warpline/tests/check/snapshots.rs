//! A serde attribute resumes exactly, or the save refuses it, or the check finds what it loses.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fmt;
use std::sync::{Arc, Mutex};

use serde::{Deserialize, Serialize};
use warpline::check::{CheckError, Difference, Fault, Part};
use warpline::prelude::*;
use warpline::{Error, Handle, Identity, Snapshot};

/// A variant for each attribute, so that one model serves for all.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
enum Cargo {
    Nothing,
    Untagged(Untagged),
    Internal(Internal),
    Adjacent(Adjacent),
    Json(serde_json::Value),
    Flat {
        #[serde(flatten)]
        rest: BTreeMap<String, u32>,
    },
    Optional {
        #[serde(default, skip_serializing_if = "Option::is_none")]
        first: Option<u8>,
        second: Option<u8>,
    },
    Unwritten(#[serde(default, skip_serializing)] u32, u32),
    Unread(u32, #[serde(skip_deserializing)] u32),
    Drifting(#[serde(deserialize_with = "plus_one")] u32),
    Checked(Even),
    Gap(Gap),
    Hashed(HashMap<u32, String>, HashSet<u64>),
    Renamed {
        #[serde(rename = "n", alias = "m", default)]
        number: u32,
    },
    Skipped(u32, #[serde(skip)] u32),
    Rounded(#[serde(serialize_with = "rounded")] f64),
    Unshown(Unshown),
    Shared(#[serde(skip)] Shared),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
enum Untagged {
    Shut,
    Open(u64),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind")]
enum Internal {
    Open { width: u64 },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", content = "value")]
enum Adjacent {
    Open { width: u64 },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Gap {
    Before,
    #[serde(skip)]
    Skipped,
    After,
    Last,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "u32")]
struct Even(u32);

impl TryFrom<u32> for Even {
    type Error = &'static str;

    fn try_from(number: u32) -> Result<Even, &'static str> {
        if number.is_multiple_of(2) { Ok(Even(number)) } else { Err("it is odd") }
    }
}

/// Neither serde nor `Debug` sees the number, but the handler emits it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Unshown {
    #[serde(skip)]
    number: u32,
}

impl fmt::Debug for Unshown {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Unshown")
    }
}

#[derive(Clone, Debug, Default)]
struct Shared(Arc<Mutex<u32>>);

impl PartialEq for Shared {
    fn eq(&self, other: &Shared) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

fn plus_one<'de, D: serde::Deserializer<'de>>(from: D) -> Result<u32, D::Error> {
    u32::deserialize(from).map(|number| number + 1)
}

fn rounded<S: serde::Serializer>(number: &f64, to: S) -> Result<S::Ok, S::Error> {
    to.serialize_f64(number.round())
}

/// Three LPs tick. From time 3 on, LP 1 has the cargo in its state or in its events.
#[derive(Clone)]
struct Carrier {
    cargo: Cargo,
    in_event: bool,
}

impl Model for Carrier {
    type State = Cargo;
    type Event = Cargo;
    type Record = u32;

    fn lps(&self) -> u32 {
        3
    }

    fn init(&self, ctx: &mut Context<Self>) -> Cargo {
        ctx.send(ctx.lp(), 1.0, Cargo::Nothing);
        Cargo::Nothing
    }

    fn handle(&self, state: &mut Cargo, event: &Cargo, ctx: &mut Context<Self>) -> Outcome {
        let mut next = event.clone();
        if (ctx.lp(), ctx.now()) == (1, 3.0) {
            *(if self.in_event { &mut next } else { &mut *state }) = self.cargo.clone();
        }
        if let (Cargo::Unshown(unshown), _) | (_, Cargo::Unshown(unshown)) = (&*state, event) {
            ctx.emit(unshown.number);
        }
        match state {
            Cargo::Shared(shared) if ctx.now() == 3.0 => *shared = Shared::default(),
            Cargo::Shared(shared) if ctx.now() >= 5.0 => *shared.0.lock().unwrap() += 1,
            _ => {}
        }
        ctx.send(ctx.lp(), 1.0, next.clone());
        if ctx.now() == 19.0 && self.in_event {
            *state = next;
        }
        Ok(())
    }
}

fn kernel() -> Kernel {
    Kernel::new().end(20.0).threads(2)
}

fn carriers(cargo: &Cargo) -> [Carrier; 2] {
    [false, true].map(|in_event| Carrier { cargo: cargo.clone(), in_event })
}

/// The final states after a snapshot at time 10. A refused save must leave the one of time 2.
fn resumed(model: &Carrier) -> Result<Vec<Cargo>, Error> {
    let (folder, identity) = (tempfile::tempdir().unwrap(), Identity::new("carrier"));
    let path = folder.path().join("run");
    let mut simulation = kernel().simulation(model.clone())?;
    simulation.run_until(2.0)?;
    simulation.save(&path, &identity, &[]).unwrap();
    simulation.run_until(10.0)?;
    let saved = simulation.save(&path, &identity, &[]);
    assert_eq!(simulation.finish()?.states[1], model.cargo);
    let snapshot = Snapshot::open(&path, &identity).unwrap();
    assert_eq!(snapshot.time(), if saved.is_ok() { 10.0 } else { 2.0 });
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 1);
    saved.map(|()| kernel().resume(model.clone(), snapshot).unwrap().finish().unwrap().states)
}

fn check(model: &Carrier) -> Option<Box<Difference>> {
    match kernel().check_with_snapshots(|| model.clone(), &Handle::default()) {
        Ok(_) => None,
        Err(CheckError::Differs(first)) => Some(first),
        Err(other) => panic!("{other}"),
    }
}

#[test]
fn what_cannot_be_read_back_is_refused_with_its_place_and_cause() {
    for (cargo, cause) in [
        (Cargo::Untagged(Untagged::Open(7)), "serde(untagged)"),
        (Cargo::Untagged(Untagged::Shut), "serde(untagged)"),
        (Cargo::Internal(Internal::Open { width: 7 }), "serde(tag"),
        (Cargo::Adjacent(Adjacent::Open { width: 7 }), "serde(tag"),
        (Cargo::Json(7.into()), "serde_json::Value"),
        (Cargo::Flat { rest: [("width".to_owned(), 7)].into() }, "serde(flatten)"),
        (Cargo::Optional { first: None, second: Some(1) }, "serde(skip_serializing_if"),
        (Cargo::Unwritten(7, 8), "serde(skip_serializing)"),
        (Cargo::Unread(7, 8), "serde(skip_deserializing)"),
        (Cargo::Drifting(7), "deserialize_with"),
        (Cargo::Checked(Even(7)), "serde(try_from"),
        (Cargo::Gap(Gap::Skipped), "serde(skip)"),
        (Cargo::Gap(Gap::After), "variant is skipped"),
        (Cargo::Gap(Gap::Last), "skipped field or variant"),
    ] {
        for model in carriers(&cargo) {
            let Err(Error::Config(error)) = resumed(&model) else { panic!("{cargo:?} was not refused") };
            let place = if model.in_event { "the event for LP 1 at time 10" } else { "the state of LP 1" };
            assert!(
                [place, "snapshots::Cargo`", cause].iter().all(|part| error.contains(part)),
                "{cargo:?}: {error}"
            );
            let first = check(&model).expect("the check must find it too");
            assert!((first.lp, first.time) == (1, 3.0) && first.forced.contains(cause), "{first}");
        }
    }
}

#[test]
fn what_reads_back_resumes_exactly_and_passes_the_check() {
    for cargo in [
        Cargo::Optional { first: Some(1), second: None },
        Cargo::Checked(Even(8)),
        Cargo::Gap(Gap::Before),
        Cargo::Hashed(
            (0..99).map(|key| (key, format!("{key}"))).collect(),
            (0..99).map(|key| key << 20).collect(),
        ),
        Cargo::Renamed { number: 7 },
        Cargo::Skipped(7, 0),
    ] {
        for model in carriers(&cargo) {
            assert_eq!(resumed(&model).unwrap()[1], cargo);
            assert_eq!(check(&model), None);
        }
    }
}

#[test]
fn a_loss_that_only_debug_shows_is_refused_and_named_by_the_check() {
    for (cargo, after) in [(Cargo::Skipped(7, 8), "Skipped(7, 0)"), (Cargo::Rounded(7.25), "Rounded(7.0)")] {
        for model in carriers(&cargo) {
            assert!(resumed(&model).unwrap_err().to_string().contains(&format!("reads back as `{after}`")));
            kernel().check(|| model.clone()).unwrap();
            let first = check(&model).unwrap();
            let part = if model.in_event { Part::Sends } else { Part::State };
            assert_eq!((first.lp, first.time, first.part, first.fault), (1, 3.0, part, Fault::NotSaved));
            assert_eq!([&first.serial, &first.forced], [&format!("{cargo:?}"), after]);
            assert!(first.to_string().contains(&format!("once resumed    {after}")), "{first}");
        }
    }
}

#[test]
fn a_loss_that_debug_does_not_show_is_found_by_its_effects() {
    for model in carriers(&Cargo::Unshown(Unshown { number: 7 })) {
        let first = check(&model).unwrap();
        assert_eq!((first.lp, first.part, first.fault), (1, Part::Records, Fault::NotSaved));
        assert_eq!([first.serial, first.forced], ["[7]", "[0]"]);
    }
}

#[test]
fn a_shared_field_that_serde_skips_is_reported_as_shared() {
    let first = check(&Carrier { cargo: Cargo::Shared(Shared::default()), in_event: false }).unwrap();
    assert_eq!((first.lp, first.time, first.fault), (1, 5.0, Fault::SharedState));
}
