//! Finds the longest path through the gates of a circuit, which may have loops.

use warpline::LpId;

use super::circuit::Circuit;
use super::depth::Depth;

impl Depth {
    /// Finds the strongly connected components by Gabow's path-based search. That completes each after all
    /// that it leads to, so the longest path from it is known by then. A path counts all gates of a component.
    pub fn of(circuit: &Circuit) -> Depth {
        let nets = circuit.drivers.len();
        let mut depth = Depth::default();
        let mut visits = vec![Visit::New; nets];
        // The gates of the unfinished components, and the place among them at which each component starts.
        let (mut open, mut starts): (Vec<LpId>, Vec<u32>) = Default::default();
        let mut path = Vec::new();
        for root in (0..circuit.nets()).filter(|&net| circuit.is_gate(net)) {
            let mut next = Some(root);
            loop {
                match next.map(|gate| (gate, visits[gate as usize])) {
                    Some((gate, Visit::New)) => {
                        visits[gate as usize] = Visit::Open(open.len() as u32);
                        starts.push(open.len() as u32);
                        path.push((open.len() as u32, circuit.gates_after(gate)));
                        open.push(gate);
                    }
                    Some((_, Visit::Open(place))) => {
                        depth.has_loop = true;
                        while starts.pop_if(|start| *start > place).is_some() {}
                    }
                    Some((_, Visit::Done(_))) => {}
                    None => {
                        let place = path.pop().map(|(place, _)| place);
                        if let Some(start) = starts.pop_if(|start| Some(*start) == place) {
                            depth.ticks =
                                depth.ticks.max(finish(circuit, &open[start as usize..], &mut visits));
                            open.truncate(start as usize);
                        }
                    }
                }
                let Some((_, readers)) = path.last_mut() else { break };
                next = readers.next();
            }
        }
        depth
    }
}

#[derive(Clone, Copy)]
enum Visit {
    New,
    /// The gate's place among those whose component is unfinished.
    Open(u32),
    /// The ticks of the longest path that starts in the gate's component.
    Done(u32),
}

/// Marks the gates of a `component` as done, and returns the ticks of the longest path from it.
fn finish(circuit: &Circuit, component: &[LpId], visits: &mut [Visit]) -> u32 {
    let after = component
        .iter()
        .flat_map(|&gate| circuit.gates_after(gate))
        .map(|reader| if let Visit::Done(ticks) = visits[reader as usize] { ticks } else { 0 });
    let within: u32 = component.iter().map(|&gate| circuit.drivers[gate as usize].delay()).sum();
    let ticks = within + after.max().unwrap_or(0);
    component.iter().for_each(|&gate| visits[gate as usize] = Visit::Done(ticks));
    ticks
}
