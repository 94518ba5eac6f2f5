//! Definitions to a flat circuit, in two passes. The first expands the subcircuits and names every element
//! and node. The second reads the values, which may then refer to anything in the deck.

use super::advice::{list, suggest};
use super::builder::{Builder, Statement};
use super::control::keyword;
use super::cursor::{Cursor, Word};
use super::elements;
use super::listing::Field;
use super::scope::{Parameter, Scope, ScopeId, is_ground};
use super::subcircuit::{self, TOP};
use crate::circuit::{Element, ElementId, Kind, NodeId};
use crate::diagnostic::Result;

/// What the first pass leaves for the second.
#[derive(Default)]
struct Pending<'a> {
    elements: Vec<(Statement<'a>, elements::Read<'a>, ElementId)>,
    couplings: Vec<Statement<'a>>,
    directives: Vec<Statement<'a>>,
}

impl<'a> Builder<'a> {
    pub fn flatten(&mut self, ideal: bool) -> Result<()> {
        let mut pending = Pending::default();
        let stepped_temperature = self.declare_stepped();
        self.expand(Scope { definition: TOP, ..Scope::default() }, &mut pending)?;
        // Values depend on the temperature, the defaults of sources on `.tran`, and those of inductors on K.
        let stage = |card: &Statement| match keyword(card.name) {
            ".temp" | ".opt" | ".option" | ".options" => 0,
            ".tran" | ".tran/op" => 1,
            _ => 2,
        };
        // The measures of a `.control` block are of its own analyses, so those come first.
        let directives = [self.commands()?, pending.directives].concat();
        let staged = |wanted| directives.iter().copied().filter(move |card| stage(card) == wanted);
        staged(0).try_for_each(|card| self.card_or_command(card))?;
        self.bind_temperatures(stepped_temperature)?;
        for index in 0..self.library.definitions[TOP].parameters.len() {
            self.parameter(self.library.definitions[TOP].parameters[index].0, 0)?;
        }
        staged(1).try_for_each(|card| self.card_or_command(card))?;
        pending.couplings.iter().try_for_each(|&card| self.coupling(card))?;
        let mut written = Vec::with_capacity(pending.elements.len());
        for (card, read, element) in pending.elements {
            self.host = Some(element);
            read(self, card, element)?;
            written.push(self.bindings.len() - 1);
        }
        self.host = None;
        if ideal {
            self.make_ideal(&written)?;
        }
        self.check_measured_loads()?;
        staged(2).try_for_each(|card| self.card_or_command(card))?;
        self.warn_of_skipped_commands();
        Ok(())
    }

    /// The depth and the size are already known to be within their limits.
    fn expand(&mut self, scope: Scope<'a>, pending: &mut Pending<'a>) -> Result<()> {
        let (definition, id) = (scope.definition, self.scopes.len());
        self.scopes.push(scope);
        for index in 0..self.library.definitions[definition].parameters.len() {
            let (name, expression) = self.library.definitions[definition].parameters[index];
            self.spend(1, name)?;
            let parameters = &mut self.scopes[id].parameters;
            let given_by_caller = parameters.get(name.text()).is_some_and(|given| given.scope != id);
            if !given_by_caller
                && let Some(old) =
                    parameters.insert(name.text(), Parameter { name, expression, scope: id, term: None })
                && old.expression.text() != expression.text()
            {
                self.warn(name.warning(format!("parameter {name} is defined twice, and the last is used")));
            }
        }
        for index in 0..self.library.definitions[definition].cards.len() {
            let (name, cursor) = self.library.definitions[definition].cards[index];
            self.spend(cursor.remaining().len() / 16, name)?;
            let card = Statement { name, cursor, scope: id, syntax: "" };
            match name.letter() {
                b'.' => pending.directives.push(card),
                b'k' => self.claim(&card, None).map(|()| pending.couplings.push(card))?,
                b'x' | b'a' => {
                    self.claim(&card, None).and_then(|()| self.instantiate(name, cursor, id, pending))?
                }
                _ => self.place(card, pending)?,
            }
        }
        Ok(())
    }

    fn claim(&mut self, card: &Statement<'a>, element: Option<ElementId>) -> Result<()> {
        let name = card.name;
        if !matches!(name.letter(), b'x' | b'a') {
            self.list(*card);
        }
        match self.scopes[card.scope].elements.insert(name.unlettered().text(), (name, element)) {
            Some((first, _)) => Err(name
                .error(format!("there are two elements named {name}"))
                .help(format!("the first is at {:?}; rename one", first.span()))),
            None => Ok(()),
        }
    }

    fn place(&mut self, card: Statement<'a>, pending: &mut Pending<'a>) -> Result<()> {
        let (syntax, read) = elements::reader(card.name)?;
        let (mut card, element) = (Statement { syntax, ..card }, self.circuit.elements.len());
        self.claim(&card, Some(element))?;
        let start = card;
        let mut nodes = [self.pin(&mut card)?, self.pin(&mut card)?];
        if matches!(card.name.letter(), b't' | b'o') {
            // An earlier card may sense a line's far end, so its nodes must exist before any value is read.
            let mut ahead = card;
            self.pin(&mut ahead).and_then(|_| self.pin(&mut ahead))?;
        }
        if matches!(card.name.letter(), b'm' | b'q' | b'j') {
            // The element's own nodes are the first and the third, and its reader starts from the gate.
            nodes[1] = self.further_pins(&mut card)?.0;
            card = start;
            self.pin(&mut card)?;
        }
        let name = self.full_name(card.name, card.scope);
        self.circuit.elements.push(Element {
            name,
            span: card.name.span(),
            nodes,
            kind: Kind::Resistor(0.0),
        });
        self.letters.push(card.name.letter());
        pending.elements.push((card, read, element));
        Ok(())
    }

    /// The next field as a node.
    pub fn pin(&mut self, card: &mut Statement<'a>) -> Result<NodeId> {
        let name = card.field("a node")?;
        if name.text().contains(['{', '}']) {
            return Err(card.lacks("a node").at(&name.span()));
        }
        let node = self.node(name, card.scope);
        // LTspice calls a pin that is left open `NC_01`.
        if self.is_built_in(card.scope) || name.text().starts_with("nc_") {
            self.optional_nodes.insert(node);
        }
        if card.scope != 0 {
            self.mark(name, card.scope, |this| Field::Text(this.circuit.nodes[node].name.to_string()));
        }
        Ok(node)
    }

    fn instantiate(
        &mut self,
        name: Word<'a>,
        cursor: Cursor<'a>,
        caller: ScopeId,
        pending: &mut Pending<'a>,
    ) -> Result<()> {
        let instance = subcircuit::instance(name, cursor)?;
        let called = instance.subcircuit;
        let definition = self.library.called_by(name, &instance, self.scopes[caller].definition)?;
        let pins = self.library.definitions[definition].pins.clone();
        if pins.len() != instance.nodes.len() {
            let message =
                format!("{called} has {} pins, but {name} connects {}", pins.len(), instance.nodes.len());
            return Err(name
                .error(message)
                .help(format!("its pins are {}", list(pins.iter().map(|pin| pin.written())))));
        }
        let prefix = format!("{}:", self.full_name(name, caller));
        let mut scope = Scope { definition, caller: Some(caller), prefix, ..Scope::default() };
        if self.library.definitions[definition].built_in {
            self.prepare_built_in(name, &instance, caller, &mut scope);
        }
        for (pin, outer) in pins.into_iter().zip(instance.nodes) {
            if scope.pins.insert(pin.text(), outer).is_some_and(|other| other.text() != outer.text()) {
                return Err(pin.error(format!("{called} has two pins named {pin}")));
            }
            if pin.text() == "0" && !is_ground(self.home_of(outer, caller).0.text()) {
                return Err(pin
                    .error(format!("pin `0` of {called} is ground, but {name} connects it to {outer}"))
                    .help("rename the pin"));
            }
        }
        for (key, expression) in instance.parameters {
            self.spend(1 + self.library.definitions[definition].parameters.len() / 16, key)?;
            let declared =
                self.library.definitions[definition].parameters.iter().map(|(declared, _)| declared.text());
            if !declared.clone().any(|declared| declared == key.text()) {
                if key.text() == "m" {
                    return Err(key
                        .error("`m=` is not supported on a subcircuit")
                        .help("write out the copies"));
                }
                let warning = key.warning(format!("{called} declares no parameter {key}"));
                let warning =
                    suggest(warning, key.text(), declared, "give it a default on the `.subckt` line");
                self.warn(warning);
            }
            scope
                .parameters
                .insert(key.text(), Parameter { name: key, expression, scope: caller, term: None });
        }
        self.expand(scope, pending)
    }
}

#[cfg(test)]
mod tests {
    use crate::circuit::{Formula, Kind, Probe};
    use crate::netlist::testing::{assert_warnings, circuit, deck, kind, ohms};

    #[test]
    fn instances_have_their_own_nodes_and_parameters_but_share_globals() {
        let circuit = circuit(
            ".global vdd\n.param r=7\nV1 vdd 0 1\nX1 a outer r={r*2}\nX2 a OUTER\n\
             .subckt outer p params: r=1 s={r+1}\nXi p n inner\nR1 n vdd {s}\n\
             .subckt inner p q\nR1 p q {r}\n.ends\n.ends outer",
        );
        let values = ["X1:R1", "X1:Xi:R1", "X2:R1", "X2:Xi:R1"].map(|name| ohms(&circuit, name));
        assert_eq!(values, [15.0, 14.0, 2.0, 1.0]);
        let nodes: Vec<_> = circuit.nodes.iter().map(|node| &*node.name).collect();
        assert_eq!(nodes, ["0", "vdd", "a", "x1:n", "x2:n"]);
    }

    #[test]
    fn a_model_inside_a_subcircuit_hides_the_outer_one_and_sees_its_parameters() {
        let circuit = circuit(
            "D1 a 0 m\nX1 a s r=3\n.model m D Ron=2\n.subckt s p r=1\nD1 p 0 m\n.model m D(Ron={r})\n.ends",
        );
        let on =
            |name| if let Kind::IdealDiode(diode) = kind(&circuit, name) { diode.on_resistance } else { 0.0 };
        assert_eq!([on("D1"), on("X1:D1")], [2.0, 3.0]);
    }

    #[test]
    fn unused_subcircuits_and_unused_pins_are_no_fault() {
        let cards = "V1 a 0 1\nX1 a spare s\n.subckt s p unused\nR1 p 0 1\n.ends\n.subckt other d\nM1 d d 0 0 n\nX1 d lost\n.ends";
        assert_warnings(&deck(cards), &[]);
    }

    #[test]
    fn a_built_in_subcircuit_serves_unless_the_deck_defines_its_own() {
        let cards = "V1 a 0 1\nX1 a 0 out comparator high=5\n";
        let Kind::Controlled(_, formula) = kind(&circuit(cards), "X1:Bout") else { panic!() };
        let output = |input: f64| {
            formula
                .evaluate(&mut |leaf| if *leaf == Formula::Probe(Probe::Voltage(1, 0)) { input } else { 0.0 })
        };
        assert_eq!([output(1.0), output(-1.0)], [5.0, 0.0]);
        assert_warnings(&deck(cards), &[]);
        assert_eq!(
            ohms(
                &circuit(&format!("{cards}.subckt comparator p n o high=1\nR1 p o {{high}}\n.ends")),
                "X1:R1"
            ),
            5.0
        );
    }
}
