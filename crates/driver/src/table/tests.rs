use super::*;
use dyna_core::program::Cell;

fn expecting(arities: &[usize], values: Values) -> Expected {
    Expected {
        name: Symbol::new("p"),
        shapes: arities.iter().map(|&arity| Shape { arity, values, aggregates: false }).collect(),
        variables: ["X".into(), "Y".into()].into(),
        constants: ["root".into()].into(),
        strings: [("s".into(), Symbol::new("s"))].into(),
    }
}

fn shown(text: &str, expected: &Expected) -> String {
    let told = |problem: Problem| format!("{}: {}", problem.line.unwrap(), problem.cause);
    let (Table { rows, values }, doubt) = match read(text, expected) {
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
    facts.chain(doubt.map(told)).collect::<Vec<_>>().join(" ")
}

#[test]
fn every_way_to_save_a_table_gives_its_facts() {
    for text in [
        "a,b,4\nb,c,1500.5\n",
        "from,to,km\r\na,b,4\r\nb,c,1500.5",
        "von,nach,weit\ra,b,4\rb,c,1.5005e3\r",
        "Roads\n\nfrom,to,km\na,b,4\n,,\n\nb,c,1500.5\n\n",
        "Roads, as of 2024\nMade by us,,\nfrom,to,km\na,b,4\nb,c,1500.5\n",
        "Roads in town,May,2024\nvon,nach,weit\na,b,4\nb,c,1500.5\n",
        "Roads,,\na,b,4\nb,c,1500.5\n",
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
        ("X,Y\nann,bob", "p(ann,bob)"),
        ("Our family\nChild ID,Parent ID\nann,bob", "p(ann,bob)"),
        ("# wer,wen\nann,bob", "p(ann,bob)"),
        ("ann,bob\ncid,dan", "p(ann,bob) p(cid,dan)"),
        ("start,to\nstart,end\nto,end", "p(start,to) p(start,end) p(to,end)"),
        ("root,1\n1,2\n2,3", "p(root,1) p(1,2) p(2,3)"),
        ("from,to\n", "1: the table has no rows"),
        ("", "1: the table has no rows"),
        (
            "wer,wen\nn1,n2\nn2,n3",
            "p(wer,wen) p(n1,n2) p(n2,n3) 1: this is read as a fact, but may be a header; start the header with # to settle it",
        ),
    ] {
        assert_eq!(shown(text, &expecting(&[2], Values::Any)), expected, "{text}");
    }
}

#[test]
fn a_cell_is_a_number_a_name_or_a_string() {
    let text = "0,s\n1,New York\n2,\"1,000\"\n3,'7\n4,'s\n5,-2.50\n6,nan\n7,'=1+1";
    assert_eq!(
        shown(text, &expecting(&[1], Values::Any)),
        r#"p(0)="s" p(1)='New York' p(2)='1,000' p(3)='7' p(4)='\'s' p(5)=-2.50 p(6)=nan p(7)='=1+1'"#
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
        ("a,b,1\nb,\"c,1\nc,d,2", "2: a quote is opened here, and never closed"),
        ("a;b;1.500", "1: `1.500` may be a fraction or thousands; write `1,500` or `1500`"),
        ("a;b;0,5\nb;c;0.5", "2: `0.5` has another decimal mark than `0,5` on line 1"),
        ("a,1,1\nb,c,1\na,1.0,2", "3: p(a,1) has the value 2 here, and 1 on line 1"),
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
fn protected_text_reads_back_as_it_was() {
    for text in ["=A1", "+x", "-LRB-", "@a", "007", "1/2", "TRUE", "'5", "''", "'s", "plain", " x"]
    {
        let cell = protected(text);
        assert_eq!(cell::unprotected(&cell).unwrap_or(&cell), text);
        assert!(!cell.starts_with(['=', '+', '-', '@']) && !cell::is_number(&cell));
    }
}
