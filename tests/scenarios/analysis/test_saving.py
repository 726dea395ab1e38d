"""What goes into a paper: the picture, its numbers, and LaTeX tables."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from scenarios import (
    latex_table,
    paired_gain,
    plot_iq,
    plot_rates,
    plot_region,
    save_figure,
    summarise,
)

from .frames import identified, least_power, results

FRAME = pd.concat(
    results({"proper": [[1, 2], [3, 4]], "auto": np.full((2, 2), snr / 3)}, snr_db=snr, offset=0.5)
    for snr in (20.0, 10.0)
)


def read(path):
    return pd.read_csv(path, sep=" ", comment="#")


def test_a_figure_is_one_column_wide_with_truetype_fonts_however_it_is_saved(tmp_path):
    ax, buffer = plot_rates(FRAME), io.BytesIO()
    ax.figure.savefig(buffer, format="pdf")
    assert b"/MediaBox [ 0 0 252 " in buffer.getvalue()
    picture, _ = save_figure(plot_rates(FRAME, ax=plt.subplots()[1]), tmp_path / "own.pdf")
    for pdf in (buffer.getvalue(), picture.read_bytes()):
        assert b"/FontFile2" in pdf
        assert b"/Type3" not in pdf


def test_the_table_holds_every_digit_of_each_curve(tmp_path):
    frame = FRAME.query("method == 'auto' or snr_db == 20")
    table = read(save_figure(plot_rates(frame, "sum_rate"), tmp_path / "a.svg")[1])
    assert table["snr_db"].tolist() == [10, 20]
    assert table["auto-mean"].tolist() == pytest.approx([20 / 3, 40 / 3], rel=1e-15)
    np.testing.assert_array_equal(table["proper-simulated"], [np.nan, 6])
    assert table["proper-high"][1] == pytest.approx(5 + 2 * 12.7062047)


def test_any_label_gives_a_distinct_plain_column_name(tmp_path):
    labels = ["a b", "a&b", "a%b\n#", "信道", r"\input{x}"]
    ax = plot_rates(results({label: [[n, n]] for n, label in enumerate(labels)}))
    ax.get_legend().remove()
    table = read(save_figure(ax, tmp_path / "a.svg")[1]).filter(like="mean")
    assert list(table) == [f"{name}-mean" for name in ("a-b", "a-b-2", "a-b-3", "curve", "input-x")]
    assert table.iloc[0].tolist() == [0, 2, 4, 6, 8]


def test_each_panel_gets_a_table_and_a_users_file_is_kept(tmp_path):
    figure, (left, right) = plt.subplots(1, 2)
    plot_iq([1 + 2j, 3], ax=left)
    plot_region(pd.DataFrame({"rate_0": [0, 1, 4], "rate_1": [4, 1, 0]}), ax=right)
    _, first, second = save_figure(figure, tmp_path / "a.svg")
    assert read(first)["samples-im"].dropna().tolist() == [2, 0]
    assert read(second)["boundary-hull-rate_0"].dropna().tolist() == [0, 4]
    assert save_figure(left, tmp_path / "a.svg")[1] == first
    second.write_text("mine")
    with pytest.raises(ValueError, match=r"a-2\.dat exists"):
        save_figure(figure, tmp_path / "a.svg")
    with pytest.raises(ValueError, match=r"must end in \.pdf"):
        save_figure(figure, tmp_path / "a.dat")
    assert second.read_text() == "mine"


def rows(source):
    return [line.removesuffix(r" \\").split(" & ") for line in source.split("\n") if " & " in line]


def test_a_summary_has_a_column_for_each_method():
    assert rows(latex_table(summarise(FRAME, "sum_rate"), digits=1)) == [
        ["SNR (dB)", "proper", "auto"],
        ["$20$", r"$5.0 \pm 25.4$", r"$13.3 \pm 0.0$"],
        ["$10$", r"$5.0 \pm 25.4$", r"$6.7 \pm 0.0$"],
    ]
    assert rows(latex_table(paired_gain(FRAME, "sum_rate")))[2] == ["$10$", r"$1.667 \pm 25.412$"]
    powers = summarise(least_power({"proper": [4, -1], "tdma": [-1, -1]}))
    assert rows(latex_table(powers))[1][1:] == [r"$4.000$ (50\,\%)", r"-- (0\,\%)"]


def test_greek_letters_are_set_as_mathematics():
    assert r"$\kappa$ = 1, $\Lambda$ \\" in latex_table(pd.DataFrame({"κ = 1, Λ": [1]}))


def test_a_users_text_is_escaped_wherever_it_stands():
    text = "[\\input{x}] 5% $a_b^c$ #1 & ~<|>\n--"
    safe = (
        r"{[}\textbackslash{}input\{x\}{]} 5\% \$a\_b\textasciicircum{}c\$ \#1 \& "
        r"\textasciitilde{}\textless{}\textbar{}\textgreater{} -{}-"
    )
    frame = identified(results({"ours": [[1, 1]]}), label=text, **{text: text})
    assert rows(latex_table(summarise(frame, by=text))) == [[safe, safe], [safe, "$2.000$"]]
    plain = pd.DataFrame({text: [text, None], "n": [1, 2], "x": [np.inf, -1e-9]})
    assert rows(latex_table(plain))[1:] == [[safe, "$1$", r"$\infty$"], ["--", "$2$", "$0.000$"]]
