//! Events that are injected at a pause, and the trace of committed events.

use warpline::prelude::*;
use warpline::{Error, Identity, Simulation, Snapshot};

use crate::script::{Ctx, End, Script, Seen, fold, parallel};

/// Runs `model` with what `drive` does to it, and returns what it shows and how many events it undid.
fn driven(kernel: &Kernel, model: &Script, drive: fn(&mut Simulation<'_, Script>)) -> (Seen, u64) {
    let mut records = Vec::new();
    let mut simulation = kernel.simulation(model.clone()).unwrap().on_record(|time, lp, value| {
        records.push((time, lp, value));
        Ok(())
    });
    drive(&mut simulation);
    let run = simulation.finish();
    let undone = run.as_ref().map_or(0, |run| run.summary.totals.rolled_back_events);
    (Seen { records, end: run.map(End::of) }, undone)
}

fn same_everywhere(model: &Script, drive: fn(&mut Simulation<'_, Script>)) -> (Seen, u64) {
    let base = Kernel::new().end(20.0);
    let (serial, mut undone) = (driven(&base.clone().protocol(Protocol::Serial), model, drive).0, 0);
    for (name, kernel) in parallel(&base, model) {
        let (seen, count) = driven(&kernel, model, drive);
        assert!(seen == serial, "{name}");
        undone += count;
    }
    (serial, undone)
}

/// It has no event of its own, and emits each that it gets.
fn echo() -> Script {
    let handle = |state: &mut u64, value, ctx: Ctx| {
        fold(state, value);
        ctx.emit(value);
        Ok(())
    };
    Script { lookahead: 1.0, ..Script::new(4, |_| {}, handle) }
}

#[test]
fn injected_events_give_the_serial_result_also_when_a_later_stop_is_replayed() {
    for (lookahead, stop_at) in [(0.0, f64::MAX), (0.5, f64::MAX), (0.5, 12.0)] {
        let model = Script::tokens(12, lookahead, move |ctx| {
            if ctx.lp() == 3 && ctx.now() >= stop_at {
                ctx.stop();
            }
            Ok(())
        });
        let (seen, undone) = same_everywhere(&model, |simulation| {
            simulation.inject(5, 0.0, 1).unwrap();
            for pause in [3.0, 8.0] {
                simulation.run_until(pause).unwrap();
                for (lp, delay) in [(11, 0.25), (0, 0.0), (0, 0.0)] {
                    simulation.inject(lp, pause + delay, 2).unwrap();
                }
            }
        });
        let count = |time, lp| seen.records.iter().filter(|row| (row.0, row.1) == (time, lp)).count();
        assert_eq!([count(0.0, 5), count(3.0, 0), count(8.0, 0), count(8.25, 11)], [1, 2, 2, 1]);
        assert!(undone > 0 && (seen.end.unwrap().ended == Ended::Stopped) == (stop_at == 12.0));
    }
}

#[test]
fn a_run_with_no_event_left_goes_on_with_an_injected_one_and_refuses_one_in_its_past() {
    let (seen, _) = same_everywhere(&echo(), |simulation| {
        fn refused(simulation: &mut Simulation<'_, Script>, lp: LpId, time: f64, word: &str) {
            let outcome = simulation.inject(lp, time, 0);
            assert!(matches!(&outcome, Err(Error::Config(text)) if text.contains(word)), "{outcome:?}");
        }
        assert_eq!(simulation.run_until(5.0).unwrap().ended(), Some(Ended::Drained));
        refused(simulation, 0, 4.0, "reached time 5");
        refused(simulation, 4, 6.0, "only 4 LPs");
        refused(simulation, 0, f64::NAN, "finite");
        for (lp, time, value) in [(1, 7.0, 3), (2, 5.0, 1), (2, 5.0, 2)] {
            simulation.inject(lp, time, value).unwrap();
        }
        assert_eq!(simulation.run_until(f64::INFINITY).unwrap().time(), 7.0);
        refused(simulation, 0, 7.0, "already run");
        simulation.inject(0, 7.5, 4).unwrap();
        refused(simulation, 0, 7.0, "already run");
        simulation.inject(0, 25.0, 5).unwrap();
        simulation.run_until(30.0).unwrap();
        refused(simulation, 0, 30.0, "has ended (end-time)");
    });
    assert_eq!(seen.records, [(5.0, 2, 1), (5.0, 2, 2), (7.0, 1, 3), (7.5, 0, 4)]);
}

#[test]
fn an_injected_event_is_saved_and_is_seen_by_the_next_check_of_a_predicate() {
    let (folder, identity, kernel) = (tempfile::tempdir().unwrap(), Identity::new("echo"), Kernel::new());
    let path = folder.path().join("saved");
    let mut simulation = kernel.simulation(echo()).unwrap().stop_when(1.0, |cut| cut.state(2) != Some(&0));
    simulation.inject(0, 50.5, 7).unwrap();
    simulation.run_until(2.0).unwrap();
    simulation.inject(2, 3.5, 7).unwrap();
    simulation.save(&path, &identity, &[]).unwrap();
    let end = End::of(simulation.finish().unwrap());
    assert_eq!((end.ended, end.time, end.events), (Ended::Predicate, 4.0, 1));
    let resumed = kernel.resume(echo(), Snapshot::open(&path, &identity).unwrap()).unwrap();
    let end = End::of(resumed.finish().unwrap());
    assert_eq!((end.ended, end.time, end.events), (Ended::Drained, 50.5, 2));
}

#[test]
fn a_run_that_was_stopped_refuses_an_injection_also_once_it_is_resumed() {
    let (folder, identity) = (tempfile::tempdir().unwrap(), Identity::new("stopping"));
    let path = folder.path().join("saved");
    for stop_at in [0.0, 5.0] {
        let model = Script::tokens(4, 0.5, move |ctx| {
            if ctx.now() >= stop_at {
                ctx.stop();
            }
            Ok(())
        });
        let mut simulation = Kernel::new().simulation(model.clone()).unwrap();
        simulation.run_until(10.0).unwrap();
        let refusal = simulation.inject(0, 20.0, 1).unwrap_err();
        simulation.save(&path, &identity, &[]).unwrap();
        for threads in [1, 2] {
            let snapshot = Snapshot::open(&path, &identity).unwrap();
            let mut resumed = Kernel::new().threads(threads).resume(model.clone(), snapshot).unwrap();
            assert_eq!(resumed.inject(0, 20.0, 1), Err(refusal.clone()));
        }
    }
}

#[test]
fn a_trace_has_the_chosen_committed_events_from_where_it_starts_and_leaves_the_records_alone() {
    let (base, model) = (Kernel::new().end(12.0), Script::tokens(12, 0.25, |_| Ok(())));
    let chosen = |time: f64, lp: LpId| lp.is_multiple_of(3) && time < 9.0;
    let (plain, _) = driven(&base.clone().protocol(Protocol::Serial), &model, |_| {});
    // Each event of this model emits the state that it leaves, and sends it on.
    let expected =
        Vec::from_iter(plain.records.iter().copied().filter(|row| row.0 >= 2.0 && chosen(row.0, row.1)));
    let mut undone = 0;
    for (name, kernel) in parallel(&base, &model) {
        let (mut records, mut traced) = (Vec::new(), Vec::new());
        let mut simulation = kernel.simulation(model.clone()).unwrap().on_record(|time, lp, value| {
            records.push((time, lp, value));
            Ok(())
        });
        simulation.run_until(2.0).unwrap();
        let simulation = simulation.trace(chosen, |key, lp, trace| {
            assert!(trace.event.is_some() && trace.sent.iter().map(|sent| *sent.event()).eq([trace.state]));
            traced.push((key.time(), lp, trace.state));
            Ok(())
        });
        undone += simulation.finish().unwrap().summary.totals.rolled_back_events;
        assert!(traced == expected && records == plain.records, "{name}");
    }
    assert!(undone > 0 && expected.len() > 20);
}

#[test]
fn a_traced_table_shows_what_each_event_cancelled_and_emitted_in_the_columns_that_it_has() {
    let model = Script::tokens(4, 0.25, |ctx| {
        let mut alarm = ctx.schedule(100.0, 0);
        ctx.cancel(&mut alarm);
        ctx.emit(7);
        Ok(())
    });
    let folder = tempfile::tempdir().unwrap();
    let traced = |kernel: &Kernel| {
        let path = folder.path().join("trace.csv");
        let table = warpline::Table::create(&path, &["cancelled", "emitted"]).unwrap();
        let simulation = kernel.simulation(model.clone()).unwrap();
        simulation.trace_to(|time, lp| time > 0.0 && lp == 1, &table).finish().unwrap();
        table.flush().unwrap();
        std::fs::read_to_string(path).unwrap()
    };
    let base = Kernel::new().end(6.0).protocol(Protocol::Serial);
    let (plain, _) = driven(&base, &model, |_| {});
    let mut expected = "time,lp,cancelled,emitted\n".to_owned();
    for (time, _, state) in plain.records.iter().step_by(2).filter(|record| record.1 == 1) {
        expected += &format!("{time},1,the event at {},\"{state}; 7\"\n", time + 100.0);
    }
    assert!(traced(&base) == expected && expected.lines().count() > 3, "{expected}");
    for (name, kernel) in parallel(&Kernel::new().end(6.0), &model) {
        assert_eq!(traced(&kernel), expected, "{name}");
    }
}

#[test]
fn a_draw_among_the_arguments_of_a_send_is_the_next_of_the_stream() {
    let gaps = warpline::rand_distr::Exp::new(2.0).unwrap();
    let ticking = |tick: fn(Ctx, warpline::rand_distr::Exp<f64>)| {
        let handle = move |_: &mut u64, _, ctx: Ctx| {
            tick(ctx, gaps);
            Ok(())
        };
        End::of(Kernel::new().end(20.0).run(Script::new(3, move |ctx| tick(ctx, gaps), handle)).unwrap())
    };
    let short = ticking(|ctx, gaps| ctx.send(ctx.lp(), ctx.sample(gaps), 0));
    let long = ticking(|ctx, gaps| {
        let gap = ctx.rng().sample(gaps);
        ctx.send(ctx.lp(), gap, 0)
    });
    assert!(short == long && short.events > 60);
}

#[test]
fn an_error_that_leaves_main_is_printed_as_its_message() {
    let error = Kernel::new().threads(0).run(echo()).unwrap_err();
    assert!(format!("{error:?}").starts_with("the number of threads is 0"), "{error:?}");
}
