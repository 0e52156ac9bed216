"""Seeded profiles, kicks, and CSV files as people save them."""

import numpy as np
import pytest

from softmpc_ros.errors import DataError, ProblemError, StateError
from softmpc_ros.problem import load_problem
from softmpc_ros.simulation import Disturbances
from softmpc_ros.simulation.disturbances import read_disturbances
from support.problem_files import spring


def sequence(steps, **profile):
    disturbances = Disturbances(spring({"simulation.disturbance": profile}))
    return np.array([disturbances.at(k) for k in range(steps)])


def test_the_tanks_ramp_is_the_papers():
    disturbances = Disturbances(load_problem("four_tank"))
    sizes = np.array([np.abs(disturbances.at(k)).max() for k in range(700)])
    bound = np.interp(range(700), [50, 350, 650], [0, 0.05, 0])
    assert (sizes <= bound).all()
    assert np.mean(sizes[51:650] / bound[51:650]) == pytest.approx(0.8, abs=0.03)


def test_random_profiles_have_their_distributions():
    size = np.array([2, 0.5])
    uniform, gaussian, heavy = (
        sequence(4000, profile=name, size=size) / size
        for name in ("uniform", "Gaussian", "heavy-tailed")
    )
    assert np.abs(uniform).max() <= 1
    np.testing.assert_allclose(uniform.std(axis=0), 3**-0.5, rtol=0.05)
    np.testing.assert_allclose(gaussian.std(axis=0), 1, rtol=0.05)
    assert np.abs(gaussian).max() < 6 and np.abs(heavy).max() > 20
    assert len(np.unique(gaussian)) == gaussian.size


def test_step_and_impulse():
    push = {"size": {"velocity": -3}, "start": 1}
    assert sequence(4, profile="step", end=3, **push).T.tolist() == [[0] * 4, [0, -3, -3, 0]]
    assert sequence(4, profile="impulse", **push).T.tolist() == [[0] * 4, [0, -3, 0, 0]]


def test_a_disturbance_depends_on_seed_and_step_alone():
    problem = spring({"simulation.disturbance": {"profile": "gaussian", "seed": 7}})
    in_order = sequence(600, profile="gaussian", seed=7)
    shuffled = Disturbances(problem)
    assert all((shuffled.at(k) == in_order[k]).all() for k in (599, 3, 256, 3))
    assert (Disturbances(problem, seed=8).at(3) != in_order[3]).all()


def test_a_kick_acts_once():
    disturbances = Disturbances(spring())
    disturbances.kick([1, 2])
    with pytest.raises(StateError):
        disturbances.kick([1, np.inf])
    assert [disturbances.at(k).tolist() for k in range(2)] == [[1, 2], [0, 0]]


@pytest.mark.parametrize(
    "keys", [{"size": 1}, {"profile": "file"}, {"profile": "ramp", "start": 5, "peak": 2}]
)
def test_a_profile_that_would_do_nothing_is_refused(keys):
    with pytest.raises(ProblemError, match="simulation.disturbance"):
        sequence(1, **keys)


CLEAN = "k,w1,w2\n0,0.5,-1.25\n1,0.001,2\n"


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "w.csv"
    path.write_bytes(text.encode(encoding))
    disturbances = Disturbances(spring(), path)
    return [disturbances.at(k).tolist() for k in range(3)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", ",,\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , ").upper(),
        "Störungen, März\n\n" + CLEAN.replace("\n", "\n,,\n\n"),
        "Run,3\n" + CLEAN,
        "sep=;\nk;w1;w2\n0;0,5;-1,25\n1;1E-03;2\n",
        '"k","w1","w2"\n"0","0,5","-1,25"\n"1","0,001","2"',
        "t,velocity,w_position\n0,-1.25,0.5\n0.05,2,1e-3\n",
        "w2,w1,k\n2,0.001,1\n-1.25,0.5,0\n",
        ",0,1\n0,0.5,-1.25\n1,0.001,2\n",
        "k,w1,w2,Remarks\n[-],[m],[m/s],\n0,0.5,-1.25,checked\n1,0.001,2,\n",
        *(
            CLEAN.replace("\n", f"\n{under}\n", 1)
            for under in (
                *("-,m,m/s", ",m,m", "step,mm,km/h", "1,m,m s^-1", "-,-,-", "#,°C,m³/h"),
                *("Unit,furlong,knots", "(-),(m),(m/s)", "number,the push,its speed\n-,m,m/s"),
            )
        ),
        "Run,Monday,Rig B\nstep,push_2,push_1\n,m/s,m\n0,-1.25,0.5\n1,2,0.001\n",
        "t [s],velocity (m/s),position[m]\n0,-1.25,0.5\n0.05,2,1e-3\n",
        "0.5,-1.25\n0.001,2\n",
        "Disturbances\n0;0,5;-1,25\n1;0,001;2\n",
        "# w1 w2\n5.0e-01 -1.25e+00\n1.0e-03 2.0e+00\n",
    ],
)
def test_files_as_people_save_them(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == [[0.5, -1.25], [0.001, 2], [0, 0]]


def test_a_file_may_name_some_states_and_steps(tmp_path):
    assert read(tmp_path, "k,velocity\n2,4\n") == [[0, 0], [0, 0], [0, 4]]
    assert read(tmp_path, "velocity\n1.5\n4\n") == [[0, 1.5], [0, 4], [0, 0]]
    assert read(tmp_path, "velocity\nm/s\n1.5\n4\n") == [[0, 1.5], [0, 4], [0, 0]]


def test_states_that_are_named_like_units_are_no_row_of_units(tmp_path):
    path = tmp_path / "w.csv"
    path.write_text("Rig,Monday\nm,s\nkg,m\n1,2\n")
    assert read_disturbances(path, ("s", "m"))[0].tolist() == [2, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows"),
        ("k,w1,w2\n", "no rows"),
        (CLEAN + "2,oops,1\n", "line 4: column 'w1'.*'oops'"),
        (CLEAN + "2,nan,1\n", "line 4: .*finite"),
        (CLEAN + "2,1\n", "line 4: column 'w2'"),
        ("w1,w2\nnan,nan\n1,2\n", "line 2: .*finite"),
        ("w1,w2\n1,\n1,2\n", "line 2: .*finite"),
        ("w1,w2\n1,oops\n1,2\n", "line 2: .*finite"),
        ("k,w1,w2\n0,n/a,n/a\n1,1,2\n", "line 2: .*finite"),
        (CLEAN + "1,0,0\n", "line 4: the step 1"),
        ("k,w1,w2\n0,0,5,1,25\n", "line 2: .*semicolons"),
        ("k,w1,w2,w3\n0,1,2,3\n", "2 columns"),
        ("position,velocty\n1,2\n", "Did you mean 'velocity'"),
        ("w1;w2\n0,5;1.250\n", "'1.250' is ambiguous"),
        ("w1\tw2\n1,250\t2\n", "'1,250' is ambiguous"),
        ("velocity\n0,5\n1,5\n", "decimal mark"),
        ("0.5,1,2\n0.7,1,2\n", "the step 0.5"),
    ],
)
def test_bad_files_name_the_line_and_the_cause(tmp_path, text, message):
    with pytest.raises(DataError, match=f"w.csv.*{message}"):
        read(tmp_path, text)
