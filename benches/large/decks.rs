//! Decks that grow to any size. Each has a node `out`.

/// Drivers of ten inverters each, which feed one tank. No two are alike.
pub fn inverters(transistors: usize) -> String {
    let drivers = transistors / 20;
    let mut deck = String::from("Inverters\nVDD vdd 0 5\nVG in 0 PULSE(0 5 0 3n 3n 33n 72n)\n");
    for driver in 0..drivers {
        for stage in 0..10 {
            let width = 8e-6 * 1.35_f64.powi(stage) * (1.0 + 0.2 * driver as f64 / drivers as f64);
            let node = format!("n{driver}_{stage}");
            let gate = if stage == 0 { "in".into() } else { format!("n{driver}_{}", stage - 1) };
            deck += &format!(
                "MP{node} {node} {gate} vdd vdd P W={:e} L=1u\nMN{node} {node} {gate} 0 0 N W={width:e} L=1u\n\
                 C{node} {node} 0 {:e}\n",
                2.2 * width,
                4e-9 * width
            );
        }
        deck += &format!("R{driver} n{driver}_9 sw {}\n", 2 * drivers);
    }
    deck + "L1 sw a 5.7u\nC1 a out 22.7p\nRL out 0 50\n\
            .model N NMOS(Vto=0.8 Kp=110u Lambda=0.04 Cgso=1.2n Cgdo=0.5n)\n\
            .model P PMOS(Vto=-0.9 Kp=50u Lambda=0.05 Cgso=1.2n Cgdo=0.5n)\n"
}

/// A MOSFET that drives a winding of fixed length, cut into sections of two nodes.
pub fn winding(nodes: usize) -> String {
    let count = (nodes / 2) as f64;
    let section = |k| {
        let [henries, ohms, farads] = [1e-6, 2.0, 4e-10].map(|whole| whole / count);
        format!("L{k} n{k} m{k} {henries:e}\nR{k} m{k} n{0} {ohms:e}\nC{k} n{0} 0 {farads:e}\n", k + 1)
    };
    format!(
        "Winding\nVDD vdd 0 13.8\nLD vdd d 5u\nVG in 0 PULSE(0 10 0 5n 5n 65n 140n)\nRG in g 5\nM1 d g 0 M\nCD d 0 200p\n\
         CB d n0 1n\n{}RO n{count} out 1\nRL out 0 50\n\
         .model M VDMOS(Vto=3.5 Kp=2 Rd=0.4 Rs=0.02 Cgs=150p Cgdmax=100p Cgdmin=10p Cjo=150p)\n",
        (0..nodes / 2).map(section).collect::<String>()
    )
}

/// A ripple-carry adder of bipolar NAND gates, nine to a bit, whose inputs count. `out` is the last sum.
pub fn adder(bits: usize) -> String {
    let mut deck = String::from(
        "Adder\nVCC vcc 0 5\nRC c0 0 100\n\
         .subckt NAND a b y vcc\nQA p q a N\nQB p q b N\nDA 0 a D\nDB 0 b D\nR1 vcc q 4k\nQ2 u p w N\nR2 vcc u 1.6k\n\
         R3 w 0 1k\nR4 vcc t 130\nQ3 t u x N\nD3 x y D\nQ4 y w 0 N\n.ends\n\
         .subckt BIT a b c s k vcc\nX1 a b 1 vcc NAND\nX2 a 1 2 vcc NAND\nX3 b 1 3 vcc NAND\nX4 2 3 4 vcc NAND\n\
         X5 4 c 5 vcc NAND\nX6 4 5 6 vcc NAND\nX7 c 5 7 vcc NAND\nX8 6 7 s vcc NAND\nX9 1 5 k vcc NAND\n.ends\n\
         .model D D\n.model N NPN(Bf=75 Rb=100 Cje=1p Cjc=3p)\n",
    );
    for bit in 0..bits {
        for (input, period) in [("a", 50 << (2 * bit)), ("b", 100 << (2 * bit))] {
            deck += &format!("V{input}{bit} {input}{bit} 0 PULSE(0 3 0 10n 10n {}n {period}n)\n", period / 5);
        }
        let sum = if bit + 1 == bits { "out".into() } else { format!("s{bit}") };
        deck += &format!("X{bit} a{bit} b{bit} c{bit} {sum} c{} vcc BIT\nR{bit} {sum} 0 1k\n", bit + 1);
    }
    deck
}

pub fn matched_line(nanoseconds: usize) -> String {
    format!(
        "Line\nV1 s 0 PULSE(0 10 0 100n 100n 4.9u 10u)\nRS s a 50\nT1 a 0 out 0 Z0=50 TD={nanoseconds}n\nRL out 0 50\n"
    )
}

/// An inverter that drives a lossy track into a capacitor and two clamps.
pub fn lossy_line(centimetres: usize) -> String {
    format!(
        "Track\nVDD vdd 0 5\nVG in 0 PULSE(0 5 1n 0.2n 0.2n 15.8n 32n)\nMP a in vdd vdd P W=180u L=1u\nMN a in 0 0 N W=90u L=1u\n\
         CA a 0 25f\nO1 a 0 out 0 TRACK\nCL out 0 1p\nD1 0 out D\nD2 out vdd D\n.model D D\n\
         .model TRACK LTRA(R=12 L=9n C=0.47p LEN={centimetres})\n\
         .model N NMOS(Vto=0.8 Kp=48u)\n.model P PMOS(Vto=-0.8 Kp=21u)\n"
    )
}
