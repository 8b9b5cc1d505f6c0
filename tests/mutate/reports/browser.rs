//! The HTML report in a real browser.

use std::path::Path;
use std::sync::Arc;

use mach_runtime::mutate::report::{self, Catch, Findings, Mutant, SourceFile, TestCase, Verdict};

use crate::support::{self, Project, has_tool};

/// Opens a report in Chromium, and gives the value of a JavaScript function's body about it.
///
/// The body sees the report as `page`, and `texts(selector)` gives the text of the elements.
fn look_at(project: &Project, report: &Path, body: &str) -> serde_json::Value {
    std::fs::copy(report, project.path("../alone.html")).unwrap();
    let viewer = format!(
        r#"<iframe src="alone.html" width="1200" height="800"></iframe><pre></pre><script>
        onload = () => {{
            const page = frames[0].document;
            const texts = all => [...page.querySelectorAll(all)].map(each => each.textContent);
            const value = JSON.stringify((() => {{ {body} }})());
            document.querySelector("pre").textContent = new TextEncoder().encode(value).join();
        }};
        </script>"#
    );
    project.write("../viewer.html", viewer);

    let mut chromium = project.command("chromium");
    chromium.args([
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--allow-file-access-from-files",
        "--user-data-dir=../profile",
        "--dump-dom",
    ]);
    if rustix::process::geteuid().is_root() {
        chromium.arg("--no-sandbox");
    }
    let dom = support::run(chromium.arg(project.path("../viewer.html"))).exits(0);

    let (_, rest) = dom.stdout.split_once("<pre>").unwrap();
    let (numbers, _) = rest.split_once("</pre>").unwrap();
    let bytes: Vec<u8> = numbers
        .split(',')
        .map(|byte| byte.parse().unwrap())
        .collect();
    serde_json::from_slice(&bytes).unwrap()
}

const MARKUP: &str = r#"</td><script>alert("é")</script><img src=x>&amp;"#;

/// So many files of 300 lines, with five mutants on every third line.
fn findings(files: usize) -> Findings {
    let mut findings = Findings {
        name: MARKUP.to_owned(),
        ..Findings::default()
    };
    findings.tests.push(TestCase {
        label: MARKUP.to_owned(),
        file: "src/0.mach".to_owned(),
        line: 1,
    });
    let lines = format!("# {MARKUP}\n\tif (a <= b) {{\n}}\n");
    let caught = Verdict::Caught {
        test: Some(0),
        how: Catch::Failure,
    };

    for file in 0..files {
        let path = format!("src/{file}<b>.mach");
        findings.files.push(SourceFile {
            shown: path.clone(),
            path,
            text: lines.repeat(100),
        });
        for index in 0..500 {
            let start = index / 5 * lines.len() + lines.find("<=").unwrap();
            let (verdict, tests): (_, &[u32]) = match index % 25 {
                0 => (Verdict::Survived, &[0]),
                20.. => (Verdict::NotReached, &[]),
                _ => (caught, &[0]),
            };
            findings.mutants.push(Mutant {
                id: format!("{file:06x}{index:06x}"),
                file,
                at: start..start + 2,
                range: start..start + 2,
                replacement: "<".to_owned(),
                description: "<= became <".to_owned(),
                operator: "ComparisonBoundary",
                function: format!("f{}", index / 250),
                verdict,
                reached_by: Arc::from(tests),
            });
        }
    }
    findings
}

#[test]
fn the_page_stands_alone_shows_text_as_text_and_leads_to_each_survivor() {
    if !has_tool("chromium") {
        return;
    }
    let project = Project::new(&[("report.html", &report::html(&findings(2)))]);
    let body = r##"
        const links = [...page.querySelectorAll("a")];
        const target = link => page.getElementById(link.getAttribute("href").slice(1));
        const last = target(links.filter(link => link.textContent == "next survivor").pop());
        last.scrollIntoView();
        const colour = row => frames[0].getComputedStyle(page.querySelector(row)).backgroundColor;
        return {
            title: page.title,
            foreign: texts("script, img, link, [src]").length,
            brokenLinks: links.filter(link => !target(link)).length,
            firstFile: texts(".files:first-of-type tr:nth-child(2) td"),
            firstLine: texts("#f0 tr:first-child td"),
            marks: texts("mark").length + " " + texts("mark")[0],
            survivor: texts("#f0 tr:nth-child(2) p"),
            colours: new Set(["tr.hit", "tr.miss", "tr.part"].map(colour)).size,
            isLastInSight: last.getBoundingClientRect().top < 800 && last.offsetHeight > 0,
        };"##;
    assert_eq!(
        look_at(&project, &project.path("report.html"), body),
        serde_json::json!({
            "title": format!("Mutants of {MARKUP}"),
            "foreign": 0,
            "brokenLinks": 0,
            "firstFile": ["src/0<b>.mach", "76.0%", "380", "20", "100"],
            "firstLine": ["1", "", format!("# {MARKUP}")],
            "marks": "40 <=",
            "survivor": [
                "survived <= became < 000000000000",
                format!("run by \"{MARKUP}\" next survivor"),
            ],
            "colours": 3,
            "isLastInSight": true,
        })
    );
}

#[test]
fn the_command_writes_a_page_with_every_mutant() {
    let project = super::awkward_project();
    let output = project.mach("mutate").exits(1);
    if !has_tool("chromium") {
        return;
    }
    let body = r#"return {
        survivors: texts("p[id]").length,
        mark: texts("mark")[0],
        caught: texts("details").join().includes('n was deleted: "count" ran endlessly'),
        tests: texts(".tests")[0].includes("<b>adult</b>"),
    };"#;
    assert_eq!(
        look_at(
            &project,
            &project.path("out/native/debug/mutation.html"),
            body
        ),
        serde_json::json!({
            "survivors": output.stdout.matches("SURVIVED").count(),
            "mark": ">=",
            "caught": true,
            "tests": true,
        })
    );
}
