// The whole of the core. Each header can also be included alone.
#pragma once

#include "blocklik/covariance/matern.hpp"
#include "blocklik/covariance/matrix.hpp"
#include "blocklik/covariance/space_time.hpp"
#include "blocklik/covariance/spatial.hpp"
#include "blocklik/design/vecchia.hpp"
#include "blocklik/geometry/spatial_order.hpp"
#include "blocklik/likelihood/bi_conditional.hpp"
#include "blocklik/likelihood/pairwise.hpp"
#include "blocklik/likelihood/tapered.hpp"
#include "blocklik/likelihood/terms.hpp"
#include "blocklik/likelihood/variogram.hpp"
#include "blocklik/prediction/conditionals.hpp"
#include "blocklik/prediction/surrounding.hpp"
#include "blocklik/prediction/vecchia_factor.hpp"
