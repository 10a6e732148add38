//! Saving a model, and asking it from the command line.

use serde_json::json;

use crate::shell::Shell;

#[test]
fn a_saved_model_answers_until_it_is_deleted() {
    let shell = Shell::with_ratings();
    shell.write("cells.csv", "user,item\n3,7\nnobody,7\n");
    let fit = shell.run("complete ratings.csv --save-as films --predict cells.csv --json").json();
    assert_eq!(shell.run("predict films cells.csv --json").json(), fit["predictions"]);
    assert_eq!(shell.run("predict films --row 3 --col 7 --json").json()["mean"][0], fit["predictions"]["mean"][0]);
    shell.run("predict films cells.csv -o predicted.csv");
    assert!(
        shell.read("predicted.csv").starts_with("row,col,expected,mean,variance,p(1),p(2),p(3),p(4),p(5),known\n3,7,")
    );

    let best = shell.run("recommend films --row 3 --json").json()["items"][0]["col"].clone();
    let table = shell.run("recommend films --row 3 --row nobody --count 2");
    assert_eq!(json!(table.numbers_after("3 ")[0].to_string()), best);
    assert!(table.out.lines().count() == 5 && table.err.contains("\"nobody\" is not in the model"));
    assert_eq!(shell.run("recommend films --rating 0=5 --rating 1=1 --count 500").out.lines().count(), 1 + 98);
    assert_eq!(shell.run("similar films --col 7 -n 3").out.lines().count(), 1 + 3);
    shell.refuses("recommend films --rating 0=9", "9");

    assert_eq!(shell.run("models films").json()["shape"], json!([200, 100]));
    assert_eq!(shell.run("models --store elsewhere --json").json(), json!({"models": []}));
    shell.run("models films --delete");
    shell.refuses("recommend films --row 3", "no model named `films`");
}
