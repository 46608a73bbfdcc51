//! The limits on memory and steps, and what is refused before it is begun.

use std::fmt::Write;

use crate::{Folder, dyna};

/// The peak memory in MiB, and the output. A bare interpreter stands in between, since a child starts with its parent's peak.
#[cfg(target_os = "linux")]
fn measured(folder: &Folder, arguments: &str) -> (u64, crate::Output) {
    let measure = "import resource, subprocess, sys; status = subprocess.call(sys.argv[1:]); \
        open('peak', 'w').write(str(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)); sys.exit(status)";
    let mut command = std::process::Command::new("python3");
    command.args(["-S", "-c", measure, env!("CARGO_BIN_EXE_dyna-lsp")]).args(arguments.split(' '));
    let output = crate::finish(command.current_dir(folder.0.path()), b"");
    (
        std::fs::read_to_string(folder.0.path().join("peak")).unwrap().parse::<u64>().unwrap()
            >> 10,
        output,
    )
}

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).fold(String::new(), |mut text, at| {
        writeln!(text, "{}", line(at)).unwrap();
        text
    })
}

#[cfg(target_os = "linux")]
#[test]
fn the_limit_on_memory_holds_for_the_whole_process() {
    let tables = lines(139, |at| format!("t{}(I) += t{at}(I) + 1.", at + 1));
    let folder = Folder::with(&[
        ("outputs.dyna", "f(I,J) = I + J for 0 <= I < 1000, 0 <= J < 1000."),
        (
            "tables.dyna",
            &format!("t0(I) += 1 for 0 <= I < 66000.\n{tables}z += t139(I). output z."),
        ),
        ("keys.dyna", "f(I) = 2 * I for 0 <= I < 1000000."),
        ("sum.dyna", "t += road(A,B)."),
        ("facts.dyna", &lines(900_000, |at| format!("road(p{at},q{at}) += 1."))),
    ]);
    for (arguments, limit, ending) in [
        ("outputs.dyna --json", 50, "{\"item\":\"f(999,999)\",\"value\":1998}]}\n"),
        ("keys.dyna --csv", 50, "999999,1999998\n"),
        ("tables.dyna", 100, "z += 9240000.\n"),
        ("sum.dyna facts.dyna", 50, ""),
    ] {
        let (peak, output) = measured(&folder, &format!("run {arguments} --max-memory {limit}M"));
        assert!(peak <= limit * 115 / 100 + 30, "{arguments}: {peak} MiB");
        assert!(output.out.ends_with(ending), "{arguments}: {}", output.err);
        assert_eq!(
            output.err.contains("limit of 50 MiB of memory"),
            ending.is_empty(),
            "{}",
            output.err
        );
    }
}

#[cfg(target_os = "linux")]
#[test]
fn the_default_limit_follows_ulimit() {
    let script = format!("ulimit -v 2000000; exec {} run -", env!("CARGO_BIN_EXE_dyna-lsp"));
    let program = "f(I,J) = I + J for 0 <= I < 20000, 0 <= J < 20000. t += f(I,J). output t.";
    let output =
        crate::finish(std::process::Command::new("sh").args(["-c", &script]), program.as_bytes());
    assert!(
        output.err.contains("f/2 is too large for the limit of") && output.err.contains(" MiB"),
        "{output:?}"
    );
}

#[test]
fn a_file_past_its_limit_is_refused_by_its_size() {
    let folder = Folder::with(&[("p.dyna", "t += x(I).")]);
    // These files have no content, so reading one would find zero bytes.
    for (name, size, message) in [
        ("x.csv", 2 << 30, "limit of 1 GiB"),
        ("x.tsv", 60 << 20, "limit of 50 MiB"),
        ("x.dyna", 65 << 20, "limit of 64 MiB"),
    ] {
        std::fs::File::create(folder.0.path().join(name)).unwrap().set_len(size).unwrap();
        let output = folder.dyna(&format!("run p.dyna {name} --max-memory 50M"));
        assert!(output.status == 2 && output.err.contains(message), "{output:?}");
    }
}

#[test]
fn a_large_file_of_facts_means_what_a_small_one_does() {
    let program = "t += w(A) * 2. u += 1 for e(A,B). v += 1 for name(I) == \"x\". c += 1. output t; u; v; c; w(5); far(_).";
    let facts = |padding: usize| {
        let own = "w(1) += 2. w(start) += 3. w(1) += 0.5.\nstart = 5. e(a,b). e(a,b). e(b,\n c). % e(x,y).\n\
                   name(1) = \"y\". name(2) = \"x\". c. c. c. far(1) := 1. far(1) := 2.\n";
        format!(
            "{own}{}w(2) += 1. w(f(2)) += 1.\n",
            lines(padding, |_| format!("% {}", "padding. ".repeat(20)))
        )
    };
    let folder = Folder::with(&[
        ("p.dyna", program),
        ("small.dyna", &facts(1)),
        ("large.dyna", &facts(8000)),
    ]);
    for flags in ["", " --set w(1)=7"] {
        let small = folder.dyna(&format!("run p.dyna small.dyna{flags}"));
        assert!(small.status == 0 && small.out.contains("w(5) += 3."), "{small:?}");
        assert_eq!(folder.dyna(&format!("run p.dyna large.dyna{flags}")), small);
    }
    folder.write("large.dyna", facts(8000) + "w(3) += .\n");
    assert!(folder.dyna("run p.dyna large.dyna").err.contains("large.dyna:8006:"));
}

#[test]
fn what_cannot_end_or_fit_is_refused_at_its_start() {
    for (program, limit) in [
        ("t += I * J for 0 <= I < 10000000, 0 <= J < 10000000.", "100,000,000,000 steps"),
        (
            "t += x(I) * x(J) * x(K) for I < J < K. x(I) = 0.5 for 0 <= I < 100000. output t.",
            "100,000,000,000 steps",
        ),
        (
            "c(I,0) += 1 for 0 <= I < 1e5. c(I,J) += c(I-1,J-1) * 0.5 for 0 < J <= I < 1e5. output c(_,_).",
            "of memory",
        ),
        (
            "m(I,I) min= 0 for 0 <= I < 1e5. m(I,J) min= m(I+1,J) + m(I,J-1) + 1. output m(_,_).",
            "of memory",
        ),
    ] {
        let told = dyna("run - --max-memory 8G", program).err;
        assert!(
            told.contains("is too large for the limit of") && told.contains(limit),
            "{program}\n{told}"
        );
    }
}

#[test]
fn a_cycle_that_gains_is_an_error_and_one_that_does_not_is_none() {
    let roads = "e(I,J) min= (if J == mod(I + 1, 40) then w else 50) for 0 <= I < 40, 0 <= J < 40.";
    for step in ["d(I,J) + e(J,K)", "d(I,J) + d(J,K)"] {
        let program = format!(
            "{roads} d(I,J) min= e(I,J). d(I,K) min= {step}. d(0,1) min= -1. output d(1,0)."
        );
        assert!(dyna("run - --set w=-1", &program).err.contains("d/2 do not converge"));
        assert_eq!(dyna("run - --set w=1", &program).out, "d(1,0) min= 39.\n");
    }
}
