"""What counts as a missing value in a table and in ARFF, and what only looks like one."""

import pytest
import scipy.sparse as sp

from slopebench import InputError

ERRORS = """
#DIV/0! #VALUE! #REF! #NAME? #NUM! #NULL! #N/A #SPILL! #CALC! #GETTING_DATA #ERROR! #WERT!
#BEZUG! #NV #VALEUR! #NOM? #¡DIV/0! #¿NOMBRE? #N/D #DEEL/0! #N/B #ДЕЛ/0! #Н/Д #DZIEL/0!
#SAKNAS! #YOK #DĚLENÍ_NULOU! #ZÉRÓOSZTÓ! #HIÁNYZIK ######## Err:502 -1.#IND -nan(ind)
"""


@pytest.mark.parametrize("cell", ERRORS.split())
def test_a_spreadsheets_error_value_is_missing(read, cell):
    with pytest.raises(InputError, match="line 3, column 'a': a value is missing; --missing"):
        read(f"a,y\n1,2\n{cell},3\n", target="y")
    assert read(f"a;y\n{cell};2\n1,5;3\n", target="y", missing="zero").A.tolist() == [[0], [1.5]]
    for first, last in (("0", "1"), ("no", "yes")):
        data = read(f"a,y\n1,{first}\n2,{cell}\n3,{last}\n", target="y", missing="drop")
        assert (data.A.tolist(), data.b.tolist()) == ([[1], [3]], [0, 1])


@pytest.mark.parametrize("cell", ["#12", "#FF00AA", "#tag"])
def test_other_words_with_a_hash_are_text(read, cell):
    with pytest.raises(InputError, match=f"'{cell}' is not a number"):
        read(f"a,y\n1,2\n{cell},3\n", target="y", missing="zero")


def arff(a, y, *rows):
    return f"@relation r\n@attribute a {a}\n@attribute y {y}\n@data\n" + "\n".join(rows)


@pytest.mark.parametrize("word", ["none", "None", "NA", "N/A", "null", "nan", "-", ".", "'?'"])
@pytest.mark.parametrize("row", ["{},{}", "{{0 {},1 {}}}"], ids=["dense", "sparse"])
def test_a_declared_arff_label_is_never_missing(read, word, row):
    labels, bare = f"{{{word},1,2}}", word.strip("'")
    rows = [row.format(*pair) for pair in enumerate([word, "1", "?", "2"])]
    data = read(arff("real", labels, *rows), positive=bare, missing="drop")
    assert (sp.csr_array(data.A).toarray().tolist(), data.b.tolist()) == (
        [[0], [1], [3]],
        [1, 0, 0],
    )
    with pytest.raises(InputError, match=r"line 5, column 'y'.* 3 labels; --positive"):
        read(arff("real", labels, *rows), missing="drop")
    rows = [row.format(label, k) for k, label in enumerate([word, "1", "2"])]
    data = read(arff(labels, "real", *rows))
    assert data.coding.levels == {"a": (bare, "1", "2")}
    assert sp.csr_array(data.A).toarray().tolist() == [[0, 0], [1, 0], [0, 1]]


def test_the_label_that_a_sparse_row_implies_is_not_missing(read):
    assert read(arff("real", "{none,1}", "{0 5}", "{0 6,1 1}")).classes == ("1", "none")
    data = read(arff("{none,1}", "real", "{1 5}", "{0 1,1 6}"))
    assert (data.names, sp.csr_array(data.A).toarray().tolist()) == (("a=1",), [[0], [1]])


def test_arff_labels_that_are_numbers_stay_numbers(read):
    data = read(arff("{0,1}", "{2,4}", "1,4", " ? ,2", "0,?"), missing="drop")
    assert (data.A.tolist(), data.b.tolist(), data.classes) == ([[1]], [4], None)


def test_in_an_arff_string_only_the_question_mark_is_missing(read):
    data = read(arff("real", "string", "1,NA", "2,?", "3,EU"), missing="drop")
    assert (data.b.tolist(), data.classes) == ([1, 0], ("EU", "NA"))


def test_labels_that_only_case_tells_apart_are_distinct(read):
    assert read("a,y\n1,AA\n2,Aa\n3,aa", target="y", positive="Aa").b.tolist() == [0, 1, 0]
    assert read(arff("real", "{a,A,b}", "1,a", "2,A", "3,b"), positive="A").b.tolist() == [0, 1, 0]
