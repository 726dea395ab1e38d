import numpy as np
import pytest

from igsim import Channel, transmit

from ..cases import gaussian


@pytest.mark.parametrize(
    ("sending", "receiving"), [((1,), (1,)), ((2, 1), (1, 4)), ((60, 9, 70), (3, 1, 67))]
)
def test_the_channel_product_is_numpys_for_odd_sizes_and_several_panels(sending, receiving):
    rng = np.random.default_rng(0)
    links = [[gaussian(rng, n, m) for m in sending] for n in receiving]
    sent = [gaussian(rng, m, 37) for m in sending]
    received = transmit(Channel(links, noise=1e-40), sent)
    np.testing.assert_allclose(np.vstack(received), np.block(links) @ np.vstack(sent), atol=1e-12)
