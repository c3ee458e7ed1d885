//! Draws the value change dump of a small counter.

use std::fmt::Write;
use std::fs;

use tempfile::TempDir;

use crate::harness::{Bench, Fallible, once};

const COUNTER: &str = "INPUT(count)\nbit0 = DFF(next0)\nbit1 = DFF(next1)\nnext0 = XOR(bit0, count)\n\
                       carry = AND(bit0, count)\nnext1 = XOR(bit1, carry)\nOUTPUT(bit0)\nOUTPUT(bit1)\n";
const VECTORS: &str = "1\n1\n1\n0\n1\n1\n1\n";
const PERIOD: usize = 10;
/// The width of a tick, and the height of a net's row.
const TICK: usize = 9;
const ROW: usize = 28;

pub fn draw(bench: &Bench) -> Fallible<String> {
    let folder: TempDir = tempfile::tempdir()?;
    let place: String = folder.path().display().to_string();
    fs::write(folder.path().join("netlist"), COUNTER)?;
    fs::write(folder.path().join("vectors"), VECTORS)?;
    once(&bench.run(&format!(
        "logic --netlist {place}/netlist --vectors {place}/vectors --period {PERIOD} --vcd {place}/dump.vcd"
    )))?;

    // The code, the name and the path of each net.
    let (mut nets, mut tick): (Vec<(String, String, String)>, usize) = Default::default();
    for line in fs::read_to_string(folder.path().join("dump.vcd"))?.lines() {
        if let ["$var", _, _, code, name, _] = line.split(' ').collect::<Vec<&str>>()[..] {
            nets.push((code.to_owned(), name.to_owned(), String::new()));
        } else if let Some(time) = line.strip_prefix('#') {
            tick = time.parse()?;
        } else if let Some(net) = nets.iter_mut().find(|net| line.strip_prefix(['0', '1']) == Some(&net.0)) {
            write!(net.2, "H{}V{}", tick * TICK, if line.starts_with('1') { -16 } else { 0 })?;
        }
    }
    let (width, height): (usize, usize) = (tick * TICK, nets.len() * ROW);
    let mut svg: String = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"-60 0 {0} {1}\" font-family=\"sans-serif\" font-size=\"13\">\n\
         <title>The waveforms of a two-bit counter</title>\n<rect x=\"-60\" width=\"{0}\" height=\"{1}\" fill=\"white\"/>\n",
        width + 80,
        height + 34
    );
    for edge in (0..=tick).step_by(PERIOD) {
        writeln!(svg, "<path d=\"M{} 6v{height}\" stroke=\"#ddd\"/>", edge * TICK)?;
        writeln!(
            svg,
            "<text x=\"{}\" y=\"{}\" text-anchor=\"middle\">{edge}</text>",
            edge * TICK,
            height + 24
        )?;
    }
    for (y, (_, name, path)) in (ROW..).step_by(ROW).zip(nets) {
        writeln!(svg, "<text x=\"-8\" y=\"{}\" text-anchor=\"end\">{name}</text>", y - 4)?;
        writeln!(
            svg,
            "<path transform=\"translate(0 {y})\" d=\"M0 0{path}H{width}\" fill=\"none\" stroke=\"#0b62a4\" stroke-width=\"2\"/>"
        )?;
    }
    Ok(svg + "</svg>\n")
}
