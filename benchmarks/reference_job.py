"""Times the reference job, beside which the other benchmarks state their times.

The job is 1,000 iterations of Ipopt on the model of the Sioux Falls baseline with one route per OD pair. It includes
none of marue's search, so its time follows the speed of the machine and of Ipopt. To save measuring it again, give its
time to another script with --reference-seconds.
"""

from support.options import parser_for
from support.timing import Timing

if __name__ == "__main__":
    parser_for(__doc__).parse_args()
    Timing.start(None)
