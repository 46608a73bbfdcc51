use super::*;
use dyna_core::program::Cell;

fn expecting(arities: &[usize], values: Values) -> Expected {
    let place = |domain| Place { domain, is_key: true, is_quantity: false };
    let value = |domain| Place { domain, is_key: false, is_quantity: values == Values::Numbers };
    let shape = |&arity: &usize| Shape {
        arity,
        values,
        aggregates: false,
        is_declared: true,
        is_only_tested: values == Values::None,
        namings: vec![["X", "Y", "Z"][..arity].iter().map(|name| name.to_string()).collect()],
        places: (0..arity).map(place).chain([value(arity)]).collect(),
    };
    Expected {
        name: Symbol::new("p"),
        shapes: arities.iter().map(shape).collect(),
        header: None,
        constants: ["root".into()].into(),
        strings: [("s".into(), Symbol::new("s"))].into(),
    }
}

fn shown(text: &str, expected: &Expected) -> String {
    let told = |problem: Problem| format!("{}: {}", problem.line.unwrap(), problem.cause);
    let Read { table: Table { rows, values }, doubts, .. } = match read(text, expected) {
        Ok(read) => read,
        Err(problem) => return told(problem),
    };
    let facts = rows.printed().enumerate().map(|(at, item)| {
        match values.as_ref().map(|values| &values[at]) {
            None => item,
            Some(Cell::Number(number)) => format!("{item}={number}"),
            Some(Cell::Term(term)) => format!(
                "{item}={}",
                dyna_core::program::Printer::nameless(Default::default())
                    .term(&rows.terms[*term as usize])
            ),
        }
    });
    facts.chain(doubts.into_iter().map(|doubt| told(doubt.problem))).collect::<Vec<_>>().join(" ")
}

#[test]
fn every_way_to_save_a_table_gives_its_facts() {
    for text in [
        "a,b,4\nb,c,1500.5\n",
        "from,to,km\r\na,b,4\r\nb,c,1500.5",
        "von,nach,weit\ra,b,4\rb,c,1.5005e3\r",
        "Roads\n\nfrom,to,km\na,b,4\n,,\n\nb,c,1500.5\n\n",
        "Roads, as of 2024\nMade by us,,\nfrom,to,km\na,b,4\nb,c,1500.5\n",
        "Roads in town,May,2024\n\nvon,nach,weit\na,b,4\nb,c,1500.5\n",
        "Roads,,\n,,\na,b,4\nb,c,1500.5\n",
        "Y,X,km\nb,a,4\nc,b,1500.5\n",
        "km,x,y\n4,a,b\n1500.5,b,c\n",
        ",von,nach,weit\n0,a,b,4\n1,b,c,1500.5\n",
        ",0,1,2\n0,a,b,4\n1,b,c,1500.5\n",
        "Unnamed: 0,from,to,km\n7,a,b,4\n3,b,c,1500.5\n",
        "\"\",\"km\",\"X\",\"Y\"\n\"1\",4,\"a\",\"b\"\n\"2\",1500.5,\"b\",\"c\"\n",
        "von\tnach\tweit\n1\ta\tb\t4\n2\tb\tc\t1500.5\n",
        "\"a\",\"b\",\"4\"\n\"b\",\"c\",\"1,500.5\"\n",
        "a, \"b\" , +4\n b ,c,1500.50\n",
        "from;to;km\na;b;4\nb;c;1500,5\n",
        "a;b;4,0\nb;c;1.500,5\n",
        "a;b;4\nb;c;1\u{a0}500,5\n",
        "a;b;4\nb;c;1500.5\n",
        "a\tb\t4\nb\tc\t1500,5\n",
        "sep=|\na|b|4\nb|c|1500.5\n",
        ",,,\n,from,to,km,\n,a,b,4,\n,b,c,1500.5,\n",
    ] {
        assert_eq!(
            shown(text, &expecting(&[2], Values::Numbers)),
            "p(a,b)=4 p(b,c)=1500.5",
            "{text}"
        );
    }
}

#[test]
fn a_header_is_told_from_a_fact_without_numbers_too() {
    for (text, expected) in [
        ("ann,bob\nbob,cid", "p(ann,bob) p(bob,cid)"),
        ("child,parent\nann,bob", "p(ann,bob)"),
        ("id,n\nann,bob", "p(ann,bob)"),
        ("X,Y\nann,bob", "p(ann,bob)"),
        ("Our family\nChild ID,Parent ID\nann,bob", "p(ann,bob)"),
        ("# wer,wen\nann,bob", "p(ann,bob)"),
        ("state1,state2\nstate3,state4", "p(state1,state2) p(state3,state4)"),
        ("a,b\nc,d", "p(a,b) p(c,d)"),
        ("start,to\nstart,end\nto,end", "p(start,to) p(start,end) p(to,end)"),
        ("root,1\n1,2\n2,3", "p(root,1) p(1,2) p(2,3)"),
        ("from,to\n", "1: the table has no rows"),
        ("", "1: the table has no rows"),
    ] {
        assert_eq!(shown(text, &expecting(&[2], Values::Any)), expected, "{text}");
    }
}

#[test]
fn a_cell_is_a_number_a_name_or_a_string() {
    let text = "0,s\n1,New York\n2,\"1,000\"\n3,'7\n4,'s\n5,-2.50\n6,nan\n7,'=1+1";
    assert_eq!(
        shown(text, &expecting(&[1], Values::Any)),
        r#"p(0)="s" p(1)='New York' p(2)='1,000' p(3)='7' p(4)='\'s' p(5)='-2.50' p(6)=nan p(7)='=1+1'"#
    );
    assert_eq!(
        shown("a,TRUE\nb,False\nc,−inf", &expecting(&[1], Values::Numbers)),
        "p(a)=true p(b)=false p(c)=-inf"
    );
    assert_eq!(shown("n\n2.5\n", &expecting(&[0], Values::Numbers)), "p=2.5");
    assert_eq!(shown("a;1,500", &expecting(&[1], Values::Numbers)), "p(a)=1.5");
}

#[test]
fn what_is_ragged_or_ambiguous_is_refused_with_its_line() {
    for (text, expected) in [
        (
            "a,b,1\r\n\r\nb,c\r\nc,d,2",
            "3: column 3 is empty or missing, and the other rows have 3 cells",
        ),
        ("a,b\nb,c,1\nc,d,2", "1: column 3 is empty or missing, and the other rows have 3 cells"),
        ("a,b,1\nb,,3\nc,d,2", "2: column 2 is empty or missing, and the other rows have 3 cells"),
        ("a,b,1\nb,c,1,5\nc,d,2", "2: this row has 4 cells, and the others have 3"),
        ("a,b,c,1", "1: the table has 4 columns, but p/2 takes 2, or 3 with a value"),
        ("a,b,n/a\nb,c,1", "1: `n/a` is not a number, and the program computes with p/2"),
        ("a,b,1\n\"z,y,2", "2: a quote is opened here, and never closed"),
        (
            "oslo,x,NA\nbergen,y,4\nbodo,z,6",
            "1: `NA` is not a number, and the program computes with p/2",
        ),
        (
            "oslo,,\nbergen,y,4\nbodo,z,6",
            "1: column 2 is empty or missing, and the other rows have 3 cells",
        ),
        (
            "oslo,x,\nbergen,y,4\nbodo,z,6",
            "1: column 3 is empty or missing, and the other rows have 3 cells",
        ),
        ("a,b,1\nb,\"c,1\nc,d,2", "2: a quote is opened here, and never closed"),
        ("a;b;1.500", "1: `1.500` may be a fraction or thousands; write `1,500` or `1500`"),
        ("a;b;0,5\nb;c;0.5", "2: `0.5` has another decimal mark than `0,5` on line 1"),
        ("a,1,1\nb,c,1\na,1,2", "3: p(a,1) has the value 2 here, and 1 on line 1"),
    ] {
        assert_eq!(shown(text, &expecting(&[2], Values::Numbers)), expected, "{text}");
    }
}

#[test]
fn of_two_arities_the_last_column_chooses() {
    let both = expecting(&[2, 3], Values::Numbers);
    assert_eq!(shown("a,b,0.5", &both), "p(a,b)=0.5");
    assert_eq!(shown("a,b,c", &both), "p(a,b,c)");
    assert_eq!(shown("a,b,c,1", &both), "p(a,b,c)=1");
    assert!(shown("a,b,1", &both).ends_with("say which, as in p/2=FILE"));
}

#[test]
fn a_guess_about_a_row_is_told_and_can_be_settled() {
    const FACT: &str = "1: this row is read as a fact, but may be a header";
    const HEADER: &str = "1: this row is skipped as a header, but may be a fact";
    let settled = |text: &str, header| {
        shown(text, &Expected { header: Some(header), ..expecting(&[2], Values::Any) })
    };
    for (first, rest, doubt) in [
        ("employee,manager", "anna,ben", FACT),
        ("wer,wen", "n1,n2", FACT),
        ("start,end", "up,down", HEADER),
        ("city,2023", "rome,1", HEADER),
        ("land,2023", "rome,1", FACT),
        ("0,1", "rome,paris", FACT),
        ("u,v", "a,b", FACT),
        ("word,tag", "word,noun", FACT),
        ("source,sink", "up,down", HEADER),
    ] {
        let (text, without) = (format!("{first}\n{rest}"), format!("p({rest})"));
        let with = format!("p({first}) {without}");
        let guess = if doubt == FACT { &with } else { &without };
        assert_eq!(shown(&text, &expecting(&[2], Values::Any)), format!("{guess} {doubt}"));
        assert_eq!(
            [settled(&text, Header::Present), settled(&text, Header::Absent)],
            [without, with]
        );
    }
    assert_eq!(
        shown("#,5\nthe,1", &expecting(&[1], Values::Numbers)),
        format!("p('#')=5 p(the)=1 {FACT}")
    );
    assert_eq!(shown("to\nbe", &expecting(&[1], Values::Any)), format!("p(be) {HEADER}"));
    assert_eq!(
        shown("X,5\nthe,1", &expecting(&[1], Values::Numbers)),
        format!("p('X')=5 p(the)=1 {FACT}")
    );
    for title in ["Roads,,\n", "Roads in town,May,2024\nvon,nach,weit\n"] {
        let read = shown(&format!("{title}a,b,4\nb,c,5"), &expecting(&[2], Values::Numbers));
        assert!(read.starts_with("p(a,b)=4 p(b,c)=5 1: this row is skipped as a title"), "{read}");
    }
}

#[test]
fn a_quote_swallows_a_line_break_only_where_the_file_means_it_to() {
    for (text, expected) in [
        ("0\twe\n1\t\"\n2\tran\n3\t\"\n4\t.", r#"p(0,we) p(1,'"') p(2,ran) p(3,'"') p(4,'.')"#),
        ("\",1\nthe,2\n\",3", r#"p('"',1) p(the,2) p('"',3)"#),
        ("1\t\"\n2\tran", r#"p(1,'"') p(2,ran)"#),
        ("1,\"Hi\" she said\n2,b", r#"p(1,'"Hi" she said') p(2,b)"#),
        ("1,\"two\nlines\"\n2,b", r"p(1,'two\nlines') p(2,b)"),
        ("1,\"two\nlines, here\"\n2,b", r"p(1,'two\nlines, here') p(2,b)"),
        ("\"1\",\"a\n2,b\"", r"p(1,'a\n2,b')"),
        (
            "\"oslo\", \"Bergen, NO\"\n\"alta\", \"Bodo, NO\"",
            "p(oslo,'Bergen, NO') p(alta,'Bodo, NO')",
        ),
        ("\"a \",1\na,2\n\" \",3", "p('a ',1) p(a,2) p(' ',3)"),
    ] {
        assert_eq!(shown(text, &expecting(&[2], Values::Any)), expected, "{text}");
    }
    let read = shown("1\t\"Hi\n2\tthere\"", &expecting(&[2], Values::Any));
    assert!(
        read.starts_with(r#"p(1,'"Hi') p(2,'there"') 1: the quote that starts a cell"#),
        "{read}"
    );
}

#[test]
fn a_key_stays_text_where_a_number_would_merge_it_or_respell_it() {
    for (text, expected) in [
        (
            "id,n\n007,1\n7,1\n1.10,1\n1.1,1\nA7,1",
            "p('007')=1 p(7)=1 p('1.10')=1 p(1.1)=1 p('A7')=1",
        ),
        ("zip,n\n02116,1\n2116,2\n02134,3", "p('02116')=1 p(2116)=2 p('02134')=3"),
        ("word,n\n\"150\",1\n\"150.00\",2\nthe,3", "p(150)=1 p('150.00')=2 p(the)=3"),
        ("12e3,1\n12000,2", "p('12e3')=1 p(12000)=2"),
        ("01,1\n02,2\n12,3", "p(01)=1 p(02)=2 p(12)=3"),
        ("a,1234567890123456789\nb,1.0", "p(a)=1234567890123456789 p(b)=1"),
    ] {
        assert_eq!(shown(text, &expecting(&[1], Values::Numbers)), expected, "{text}");
    }
}
