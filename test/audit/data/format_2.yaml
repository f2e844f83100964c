# The run that format_2/ records, of two carts on the free-space certificate. Never record it again.
# format_2.json is what that release's `audit --json` said of it. It is the bag/ of
#   kmpc-fleet fleet format_2.yaml --controller hostile --drive diff --set laser.beams=180 \
#     --set 'robot.footprint=[[0.3,0.2],[-0.3,0.2],[-0.3,-0.2],[0.3,-0.2]]'
name: format_2
duration: 2.4
shelves:
- {center: [0.0, -0.9], size: [3.0, 0.6]}
robots:
- {name: amy, start: [-0.8, -0.1, -0.4], goal: [2.0, 0.1]}
- {name: bob, start: [0.8, 0.3, 2.6], goal: [-2.0, 0.3]}
