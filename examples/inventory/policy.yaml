sequence:
  $web: [$colo.east, $colo.west]
constraint:
  $colo: { max_parallel: 25% }
  $db: { max_parallel: 1 }
